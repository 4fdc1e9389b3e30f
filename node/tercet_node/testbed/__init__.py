"""What makes a node an experiment: its traffic, the faults that it injects, and its records."""
