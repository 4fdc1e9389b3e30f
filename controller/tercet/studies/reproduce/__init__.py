"""`tercet reproduce`: the paper's simulation figures and its four-source ring. See docs/paper.md.

Read `graphs` first. It draws the paper's random graphs, plans each, and runs it with coding and with routing.
`four_sources` runs the ring. `summary` averages the graphs and sets the results beside the paper's, and
`figures` plots them.
"""
