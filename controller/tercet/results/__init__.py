"""A run's results, in memory and as a folder. docs/results.md has the format."""
