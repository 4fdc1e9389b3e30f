"""A report's analysis."""
