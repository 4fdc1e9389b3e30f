"""For `--fewest-sends`: other choices of disjoint blocks, and an estimate of the transmissions of each."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import islice
from math import inf

import numpy as np

from tercet.planning.disjoint.search import disjoint_shapes
from tercet.planning.disjoint.whole_loads import WholeLoads
from tercet.planning.graph.network import Network, Shape
from tercet.planning.sharing.pricing import Pricer

# Each further line-star that is fixed in advance costs a search for the other blocks.
MAX_FIXED_LINE_STARS = 4


def alternatives(network: Network, loads: WholeLoads) -> Iterator[list[Shape]]:
    """Yield other ways to carry the loads: the line-stars with the fewest relays, and short blocks besides.

    The usual search prefers rings, which have the shortest paths. But a ring keeps three paths busy where
    a line-star may need little more than one.
    """
    one_for_each_relay = np.zeros(network.size)
    one_for_each_relay[network.real_relays] = 1
    smallest = Pricer(network).shapes_below(inf, session=0, prices=one_for_each_relay)
    fixed: list[Shape] = []
    for line_star in islice(smallest, min(loads.multicast, MAX_FIXED_LINE_STARS)):
        fixed.append(line_star)
        loads_left = WholeLoads(loads.multicast - len(fixed), loads.lines)
        rest = disjoint_shapes(network, loads_left, taken=network.relays_of(*fixed))
        if rest is not None:
            yield fixed + rest


def expected_sends(network: Network, shares: Mapping[Shape, Fraction]) -> Fraction:
    """Return the coded scheme's transmissions in a slot, if its two directions reach a node independently.

    A node sends in a slot if it has something for either direction. On a line each direction has a message
    in `share` of the slots. On a line-star that holds outward, and inward there are half as many.
    """
    total = Fraction(0)
    for shape, share in shares.items():
        hops = sum(map(network.hops, shape.routes))
        if shape.kind == "line-star":
            nodes, inward = hops + 1, share / 2
        else:
            nodes, inward = hops + len(shape.routes), share
        total += nodes * (1 - (1 - share) * (1 - inward))
    return total
