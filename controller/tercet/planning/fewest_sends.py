"""Of the whole blocks that carry given rates, those that take the fewest transmissions."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import islice
from math import inf

import numpy as np

from tercet.planning.multicast import Order
from tercet.planning.network import Network, Shape
from tercet.planning.pricing import Pricer
from tercet.planning.whole import whole_shapes

# Each further line-star that is fixed in advance costs a search for the other blocks.
MAX_FIXED_LINE_STARS = 4


def alternatives(network: Network, order: Order) -> Iterator[list[Shape]]:
    """Other ways to fill the order: the line-stars with the fewest relays, and short blocks for the rest.

    The usual search prefers rings, which have the shortest paths. But a ring keeps three paths busy where
    a line-star may need little more than one.
    """
    each_relay = np.zeros(network.size)
    each_relay[len(network.sources) : len(network.names)] = 1
    smallest = Pricer(network, {}).bargains(0, inf, each_relay)
    stars: list[Shape] = []
    for star in islice(smallest, min(order.units, MAX_FIXED_LINE_STARS)):
        stars.append(star)
        rest = whole_shapes(network, Order(order.units - len(stars), order.lines), network.occupied(stars))
        if rest is not None:
            yield stars + rest


def expected_sends(network: Network, shares: Mapping[Shape, Fraction]) -> Fraction:
    """The transmissions of the coded scheme in a slot, if its two directions reach a node independently.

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
