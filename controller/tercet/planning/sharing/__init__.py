"""Plans in which blocks share relays, and so take turns: a linear program gives each block its share.

Read `program.py` first. It has the program, and solves it by column generation: it starts with a few blocks,
and `pricing.py` finds further ones that would raise the rates. `three_sources.py` starts that program from
the corner points of three sources. `pair_lines.py` uses it for unicast among more sources, and for the best
routing. Importing any of these files loads scipy.
"""
