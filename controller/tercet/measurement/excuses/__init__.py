"""Decides which late messages have an excuse."""
