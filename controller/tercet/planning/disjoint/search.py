"""Finds disjoint blocks that carry given whole loads."""

from collections.abc import Collection, Sequence

from tercet.planning.disjoint.shortening import short_multicast_shapes
from tercet.planning.disjoint.whole_loads import WholeLoads
from tercet.planning.graph.flows import Goal
from tercet.planning.graph.network import PAIRS, Network, Shape, line, pair_of, pair_without, third_source
from tercet.planning.graph.routes import disjoint_routes


def disjoint_shapes(network: Network, loads: WholeLoads, taken: Collection[int] = ()) -> list[Shape] | None:
    """Return shapes that carry the loads and avoid the taken relays, or None if none are found.

    With no relay taken, this succeeds at every corner point. Elsewhere it may miss shapes that exist.
    """
    if not loads.multicast:
        return _lines(network, loads.lines, taken)

    # Lines for a single pair can be sought together with the multicast blocks.
    if loads.lines.count(0) >= 2 and (shapes := short_multicast_shapes(network, loads, taken)):
        return shapes

    # Otherwise multicast goes first and the lines take what it leaves, or else the other way round.
    only_multicast = WholeLoads(loads.multicast)
    if (multicast := short_multicast_shapes(network, only_multicast, taken)) and (
        lines := _lines(network, loads.lines, {*taken, *network.relays_of(*multicast)})
    ):
        return multicast + lines
    if (lines := _lines(network, loads.lines, taken)) and (
        multicast := short_multicast_shapes(network, only_multicast, {*taken, *network.relays_of(*lines)})
    ):
        return multicast + lines
    return None


def _lines(network: Network, counts: Sequence[int], taken: Collection[int]) -> list[Shape] | None:
    """Return so many disjoint lines for each pair."""
    if 0 in counts:
        # All lines have one source in common. So they are one flow, which finds them if they exist.
        common = 0 if counts[pair_without(0)] == 0 else third_source(*PAIRS[counts.index(0)])
        return _lines_from(network, common, counts, taken)
    # Try each pair's lines first. Those of the other two pairs then have a source in common.
    for common in network.sources:
        one_pair = [count if pair == pair_without(common) else 0 for pair, count in enumerate(counts)]
        first = _lines(network, one_pair, taken)
        if first and (rest := _lines_from(network, common, counts, {*taken, *network.relays_of(*first)})):
            return first + rest
    return None


def _lines_from(
    network: Network, start: int, counts: Sequence[int], taken: Collection[int]
) -> list[Shape] | None:
    """Return the lines of the pairs to which `start` belongs."""
    ends = network.other_sources(start)
    goals = [Goal(counts[pair_of(start, end)], [end]) for end in ends]
    routes = disjoint_routes(network, start, goals, taken=taken, through=ends)
    return None if routes is None else [line(route) for route in routes]
