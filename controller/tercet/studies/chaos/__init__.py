"""`tercet chaos`: a seeded search over delay patterns and faults for a broken promise. See docs/faults.md.

A *trial* is one run: the user's settings, plus delays and faults that are drawn from the trial's number. Read
`search` first, which runs the trials and keeps those that fail. `trials` draws each one. `shrink` simplifies
a failing trial for as long as it still fails, so that its command is short enough to debug. `log` stores each
trial as it ends, so that a search that is killed loses none.
"""
