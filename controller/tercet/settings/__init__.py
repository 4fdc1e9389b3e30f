"""The options of an experiment, whether they come from flags, a scenario file or Python."""
