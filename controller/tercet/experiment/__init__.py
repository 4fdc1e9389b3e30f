"""From settings and a plan to what the nodes will run."""
