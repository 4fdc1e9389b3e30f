"""Chooses the part of a network in which trees are sought.

Dead ends are always left out. A large or dense network is also thinned to short disjoint routes between the
sources, and to what surrounds those routes, so that the search's budget goes further.
"""

from collections import Counter
from collections.abc import Collection
from itertools import pairwise

from tercet.planning.graph.network import Network, Pair
from tercet.planning.graph.routes import most_routes

# A network with more nodes or more links than this is thinned.
MAX_NODES = 300
MAX_LINKS = 1_000

# A tree for three sources is quickly found, so their network may be this many times as large.
THREE_SOURCES_FACTOR = 4

# The routes that are kept lead from each source to this many of its nearest.
NEAREST_SOURCES = 3

# Besides its routes and its links to sources, each relay then keeps links to this many relays.
SPARE_LINKS = 3


def useful_links(network: Network) -> dict[int, set[int]]:
    """Return the neighbours of each real node that is kept, with the nodes in the order of their numbers."""
    nodes = range(len(network.names))
    link_count = sum(len(network.neighbours[node]) for node in nodes) // 2
    factor = THREE_SOURCES_FACTOR if len(network.sources) <= 3 else 1
    if len(nodes) <= factor * MAX_NODES and link_count <= factor * MAX_LINKS:
        neighbours = {node: set(network.real_neighbours(node)) for node in nodes}
    else:
        neighbours = _thinned(network, factor * MAX_NODES)
    _drop_dead_ends(neighbours, network.sources)
    return neighbours


def _thinned(network: Network, max_nodes: int) -> dict[int, set[int]]:
    route_links = [
        link
        for start, end in _near_pairs(network)
        for route in most_routes(network, start, end, through=network.sources)
        for link in pairwise(network.real_nodes(route))
    ]
    kept = {node for link in route_links for node in link}
    # Fill up with the nodes that have the most links to the routes.
    beside_routes = Counter(
        neighbour
        for node in sorted(kept)
        for neighbour in network.real_neighbours(node)
        if neighbour not in kept
    )
    kept.update(node for node, _ in beside_routes.most_common(max(0, max_nodes - len(kept))))
    neighbours: dict[int, set[int]] = {node: set() for node in sorted(kept)}

    def keep_link(u: int, v: int) -> None:
        neighbours[u].add(v)
        neighbours[v].add(u)

    for u, v in route_links:
        keep_link(u, v)
    for node, linked in neighbours.items():
        spare = [end for end in network.real_neighbours(node) if end in kept and end not in linked]
        spare.sort(key=lambda end: len(neighbours[end]))
        for end in spare if node in network.sources else spare[:SPARE_LINKS]:
            keep_link(node, end)
    return neighbours


def _near_pairs(network: Network) -> list[Pair]:
    """Return the pairs of sources between which routes are kept."""
    pairs = set()
    for source in network.sources:
        hops = network.hops_to_sources([source])
        by_distance = sorted(network.other_sources(source), key=hops.__getitem__)
        # A route to the nearest of the earlier sources keeps them all connected.
        earlier = [end for end in by_distance if end < source]
        pairs |= {(min(source, end), max(source, end)) for end in by_distance[:NEAREST_SOURCES] + earlier[:1]}
    return sorted(pairs)


def _drop_dead_ends(neighbours: dict[int, set[int]], sources: Collection[int]) -> None:
    """Remove each relay that has fewer than two neighbours, until none is left."""
    to_check = list(neighbours)
    for node in to_check:
        if node in neighbours and node not in sources and len(neighbours[node]) < 2:
            for neighbour in neighbours.pop(node):
                neighbours[neighbour].remove(node)
                to_check.append(neighbour)
