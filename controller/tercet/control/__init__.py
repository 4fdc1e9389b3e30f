"""Carries out a run: supervision and re-planning, in virtual or in real time."""
