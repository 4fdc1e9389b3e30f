"""A report's text."""
