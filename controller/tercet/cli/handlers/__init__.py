"""The work of the longer commands. Each module has a `carry_out`, which returns the exit status.

A handler claims the results folder, shows progress and prints the outcome. The work itself is done below the
command line, in `tercet.runner` and `tercet.studies`, where the Python API can reach it too.
"""
