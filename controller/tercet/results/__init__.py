"""A run's results, in memory and as a folder. docs/results.md has the format.

Read `model` first. Its `Results` is what the Python API returns and what every report is made from, whether
the run has just ended or is read from its folder. `convert` makes one from the judge's findings, with names
for numbers and milliseconds for nanoseconds, and `store` writes it out. `folder` makes sure that only one
command writes into a folder, and that each file there is whole. `sheets` writes and reads the CSV files, in
pieces so that none need fit in memory. `sweeps` is to a sweep what `model` is to a run.
"""
