"""Tercet: a network-coding testbed."""
