"""Leaves out what trees cannot use and, in a large or dense network, what they are unlikely to need."""

from collections import Counter
from collections.abc import Collection, Iterator
from itertools import pairwise

from tercet.planning.flows import Goal, count_routes, disjoint_routes
from tercet.planning.network import Network, Pair

# A larger network is thinned to short disjoint routes between the sources, and their surroundings.
MAX_NODES, MAX_LINKS = 300, 1_000

# A tree for three sources is quickly found, so their network may be this many times as large.
THREE_SOURCES_FACTOR = 4

# Those routes lead from each source to this many of its nearest.
NEAREST_SOURCES = 3

# Besides its routes and its links to sources, each relay then keeps links to this many relays.
SPARE_LINKS = 3


def useful_links(network: Network) -> dict[int, set[int]]:
    """The neighbours of each node that is kept, in the order of their numbers and without stand-ins."""
    named = len(network.names)
    factor = THREE_SOURCES_FACTOR if len(network.sources) <= 3 else 1
    if named <= factor * MAX_NODES and sum(map(len, network.neighbours[:named])) <= 2 * factor * MAX_LINKS:
        near = {node: set(_linked(network, node)) for node in range(named)}
    else:
        near = _thinned(network, factor * MAX_NODES)
    _drop_dead_ends(near, network.sources)
    return near


def _thinned(network: Network, most_nodes: int) -> dict[int, set[int]]:
    links = [link for start, end in _near_pairs(network) for link in _route_links(network, start, end)]
    kept = {node for link in links for node in link}
    around = Counter(other for node in sorted(kept) for other in _linked(network, node) if other not in kept)
    kept.update(node for node, _ in around.most_common(max(0, most_nodes - len(kept))))
    near: dict[int, set[int]] = {node: set() for node in sorted(kept)}

    def link(u: int, v: int) -> None:
        near[u].add(v)
        near[v].add(u)

    for u, v in links:
        link(u, v)
    for node in near:
        spare = [other for other in _linked(network, node) if other in kept and other not in near[node]]
        spare.sort(key=lambda other: len(near[other]))
        for other in spare if node in network.sources else spare[:SPARE_LINKS]:
            link(node, other)
    return near


def _near_pairs(network: Network) -> list[Pair]:
    pairs = set()
    for source in network.sources:
        hops = network.distances_to([source])
        others = sorted((other for other in network.sources if other != source), key=hops.__getitem__)
        # A route to the nearest of the earlier sources keeps them all connected.
        earlier = [other for other in others if other < source]
        pairs |= {(min(source, end), max(source, end)) for end in others[:NEAREST_SOURCES] + earlier[:1]}
    return sorted(pairs)


def _route_links(network: Network, start: int, end: int) -> Iterator[tuple[int, int]]:
    routes = count_routes(network, start, [end], through=network.sources)
    for route in disjoint_routes(network, start, [Goal(routes, [end])], through=network.sources) or []:
        yield from pairwise(node for node in route if node < len(network.names))


def _linked(network: Network, node: int) -> Iterator[int]:
    """Its neighbours in the topology, which has no stand-ins."""
    for other in network.neighbours[node]:
        yield other if other < len(network.names) else sum(network.neighbours[other]) - node


def _drop_dead_ends(near: dict[int, set[int]], sources: Collection[int]) -> None:
    ends = list(near)
    for node in ends:
        if node in near and node not in sources and len(near[node]) < 2:
            for other in near.pop(node):
                near[other].remove(node)
                ends.append(other)
