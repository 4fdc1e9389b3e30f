"""Cuts and cheapest sets of disjoint routes, as matchings that scipy solves in compiled code.

Every relay is a row (it sends) and a column (it receives). An idle relay is matched with itself, and a
busy one with the next node of its route. Each route adds a row for its start and a column for its end.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching, min_weight_full_bipartite_matching

from tercet.planning.network import Network, Route

# What entering a node costs. It is more than 1 so that the cost of a landing can break ties.
HOP_COST = 4

Landing = Mapping[int, int]
"""The nodes at which one route may end, each with its cost."""


class _Matrix:
    """A sparse cost matrix, filled in parts."""

    def __init__(self) -> None:
        self._parts: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def add(self, rows: np.ndarray, columns: np.ndarray, costs: np.ndarray | None = None) -> None:
        self._parts.append((rows, columns, np.zeros(len(rows)) if costs is None else costs))

    def add_product(self, rows: np.ndarray, columns: np.ndarray) -> None:
        self.add(rows.repeat(len(columns)), columns[None].repeat(len(rows), axis=0).ravel())

    def build(self, height: int, column_costs: np.ndarray) -> csr_array:
        """An entry off the diagonal also pays its column's cost, and all pay 1: scipy drops zeros."""
        rows, columns, costs = map(np.concatenate, zip(*self._parts, strict=True))
        costs += 1 + column_costs[columns] * (rows != columns)
        order = rows.argsort(kind="stable")
        first = np.zeros(height + 1, np.int32)
        np.bincount(rows, minlength=height).cumsum(out=first[1:])
        return csr_array((costs[order], columns[order].astype(np.int32), first), (height, len(column_costs)))


def cut(network: Network, source: int, taken: Collection[int] = ()) -> int:
    """The most disjoint routes from a source to the others that avoid the taken relays."""
    free = _free_relays(network, taken)
    matrix = _relay_matrix(network, free, free)
    starts = network.neighbours(source)
    starts = starts[free[starts]]
    ends = np.unique(np.concatenate([network.neighbours(end) for end in network.sources if end != source]))
    matrix.add(network.size + np.arange(len(starts)), starts)
    matrix.add(ends, network.size + np.arange(len(ends)))
    graph = matrix.build(network.size + len(starts), np.zeros(network.size + len(ends)))
    return int(np.count_nonzero(maximum_bipartite_matching(graph) >= 0)) - network.size


def disjoint_routes(
    network: Network,
    start: int,
    ends: Mapping[int, int],
    *,
    taken: Collection[int] = (),
    through: Collection[int] = (),
    landings: Sequence[Landing] = (),
    unused_landings: int = 0,
    tolls: np.ndarray | None = None,
) -> list[Route] | None:
    """The cheapest routes from a source that share no relay, or None if there are too few.

    `ends[s]` routes end at source s, and one more at each landing but `unused_landings` of them. Routes
    avoid the taken relays, unless they land there, and pass only the sources in `through`. `tolls` are
    whole numbers, added to the cost of entering each node.
    """
    count = sum(ends.values()) + len(landings) - unused_landings
    if count == 0:
        return []
    sends = _free_relays(network, taken)
    receives = sends.copy()
    receives[[node for landing in landings for node in landing if node not in network.sources]] = True
    sends[[node for landing in landings for node in landing]] = False
    matrix = _relay_matrix(network, sends, receives)

    # A source has no capacity, so it is copied once for each route that may reach it.
    node_at = list(range(network.size))
    copies: dict[int, np.ndarray] = {}
    for source in network.sources:
        near = network.neighbours(source)
        wanted = count if source in through else ends.get(source, 0) + sum(source in at for at in landings)
        own = copies[source] = len(node_at) + np.arange(min(wanted, len(near)))
        if len(own):
            node_at += [source] * len(own)
            matrix.add(own, own)
            matrix.add_product(near[sends[near]], own)
            if source in through:
                matrix.add_product(own, near[receives[near]])

    inner = column = len(node_at)
    near = network.neighbours(start)
    matrix.add_product(inner + np.arange(count), near[receives[near]])
    for source, routes in ends.items():
        matrix.add_product(copies[source], column + np.arange(routes))
        column += routes
    if landings:
        entries = [
            (row, column + index, cost)
            for index, landing in enumerate(landings)
            for node, cost in landing.items()
            for row in (copies[node].tolist() if node in copies else (node,))
        ]
        rows, columns, costs = np.array(entries, np.int64).reshape(-1, 3).T
        matrix.add(rows, columns, costs)
        matrix.add_product(inner + count + np.arange(unused_landings), column + np.arange(len(landings)))

    entering = np.zeros(column + len(landings))
    entering[: len(network.names)] = entering[network.size : inner] = HOP_COST
    if tolls is not None:
        entering[: network.size] += tolls
    try:
        _, successor = min_weight_full_bipartite_matching(matrix.build(len(entering), entering))
    except ValueError:  # scipy's answer when no full matching exists
        return None

    found = []
    for row in range(inner, inner + count):
        route = [start]
        while (row := successor[row]) < inner:
            route.append(node_at[row])
        found.append(tuple(route))
    return found


def _free_relays(network: Network, taken: Collection[int]) -> np.ndarray:
    free = np.ones(network.size, bool)
    free[[*network.sources, *taken]] = False
    return free


def _relay_matrix(network: Network, sends: np.ndarray, receives: np.ndarray) -> _Matrix:
    matrix, nodes = _Matrix(), np.arange(network.size)
    usable = sends[network.tails] & receives[network.heads]
    matrix.add(nodes, nodes)
    matrix.add(network.tails[usable], network.heads[usable])
    return matrix
