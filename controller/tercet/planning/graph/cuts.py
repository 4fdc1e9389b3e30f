"""Finds each source's cut, and the capacity: the highest multicast rate of any code.

The capacity is the least cut(S, t)/|S| over all destinations t and all sets S of other sources.
"""

from collections.abc import Sequence
from fractions import Fraction

from tercet.planning.graph.flows import Goal, MaxFlow
from tercet.planning.graph.network import Network
from tercet.planning.model import Cut


def find_cuts(network: Network) -> tuple[tuple[int, ...], Cut]:
    """Return the size of each source's cut, and the cut that sets the capacity."""
    cuts = [_cut_around(network, source) for source in network.sources]
    tightest = min(cuts, key=lambda cut: cut.packets)
    # The paper's blocks reach this bound, so only more than three sources can have a tighter cut.
    if len(network.sources) > 3:
        for destination in network.sources:
            # Newton's method: a rate that does not fit shows a cut with a lower rate, which is tried next.
            while tightest.packets and (tighter := _cut_below(network, destination, tightest.rate)):
                tightest = tighter
    return tuple(cut.packets for cut in cuts), tightest


def _cut_around(network: Network, source: int) -> Cut:
    """Return a smallest cut between one source and all the others."""
    neighbours, others = network.neighbours[source], network.other_sources(source)
    flow = MaxFlow(network, source, [Goal(len(neighbours), others)])
    relays = sorted(neighbours) if flow.fill() == len(neighbours) else flow.cut_relays()
    return _named_cut(network, source, relays, others)


def _cut_below(network: Network, destination: int, rate: Fraction) -> Cut | None:
    """Return a cut that keeps the destination from hearing every source at this rate, if there is one."""
    others = network.other_sources(destination)
    # Links work both ways, so the flow may start at the destination. It is scaled to whole numbers.
    goals = [Goal(rate.numerator, [source]) for source in others]
    flow = MaxFlow(network, destination, goals, through=others, relay_capacity=rate.denominator)
    if flow.fill() == rate.numerator * len(others):
        return None
    behind = [source for source in others if source not in flow.reached]
    return _named_cut(network, destination, flow.cut_relays(), behind)


def _named_cut(network: Network, destination: int, relays: Sequence[int], behind: Sequence[int]) -> Cut:
    return Cut(
        destination=network.names[destination],
        sources=tuple(network.names[source] for source in behind),
        relays=tuple(network.names[relay] for relay in relays if relay in network.real_relays),
        links=tuple(network.link_of(relay) for relay in relays if relay in network.virtual_relays),
    )
