"""Judges a run from its records, sharing no logic with the codes."""
