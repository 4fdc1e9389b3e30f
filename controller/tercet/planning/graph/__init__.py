"""The graph on which all planners work, and the flow algorithms that they share.

Read `network.py` first: it numbers the nodes, and makes relays the only thing that has a capacity. `flows.py`
has a maximum flow and a minimum-cost flow in that graph. The planners use them through `routes.py`, which
finds paths that share no relay, and `cuts.py`, which finds each source's cut and the multicast capacity.
"""
