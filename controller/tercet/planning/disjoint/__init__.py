"""Plans for two or three sources in which no blocks share a relay, so that each block can have all slots.

Such blocks carry loads that are whole numbers. `whole_loads.py` defines those, and gives them for the corner
points of the rate region: read it first. `search.py` then finds blocks for them. Lines are a minimum-cost
flow. Rings and line-stars come from `decomposition.py`, which always reaches the rate h/2, and from
`shortening.py`, which looks for shorter paths at the same rate. None of this needs a solver.
"""
