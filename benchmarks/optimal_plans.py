"""The best multicast plan of a small network, by an integer program that shares no code with the planner.

Each source sends a flow through a copy of the graph that counts hops. A ring takes one unit of flow for
each pair of sources; a line-star takes one unit from each source at its hub.
"""

from collections.abc import Hashable, Sequence
from itertools import combinations, product

import networkx as nx
import numpy as np
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import coo_array

from tercet.topology import Topology

Column = dict[Hashable, int]
"""A variable's coefficient in each row. The row "load" counts 2 for a ring and 1 for a line-star, and must
come to h. A row ("relay", …) or ("link", …) may come to 1 at most, and a row ("flow", …) must come to 0."""


def optimal_plan(topology: Topology, sources: Sequence[str], h: int) -> tuple[int, int]:
    """The shortest longest path of any plan of rate h/2, and the fewest relays that it allows."""
    graph = nx.Graph(topology.links)
    furthest_apart = max(nx.shortest_path_length(graph, a, b) for a, b in combinations(sources, 2))
    for longest_path in range(furthest_apart, len(graph)):
        relays = _fewest_relays(graph, sources, h, longest_path)
        if relays is not None:
            return longest_path, relays
    raise ValueError(f"no plan reaches h = {h}")


def _fewest_relays(graph: nx.Graph, sources: Sequence[str], h: int, longest_path: int) -> int | None:
    """Return the fewest relays of a plan with no longer path than this, or None if there is no such plan."""
    columns = _columns(graph, sources, longest_path)
    row_of: dict[Hashable, int] = {"load": 0}
    entries = [
        (row_of.setdefault(row, len(row_of)), index, value)
        for index, column in enumerate(columns)
        for row, value in column.items()
    ]
    rows, indices, values = zip(*entries, strict=True)
    matrix = coo_array((values, (rows, indices)), dtype=float).tocsr()
    kinds = np.array([row[0] if isinstance(row, tuple) else row for row in row_of])
    lower = np.where(kinds == "load", h, 0)
    upper = np.where(np.isin(kinds, ["relay", "link"]), 1, lower)
    relays = (kinds == "relay") @ matrix
    result = milp(
        relays, constraints=LinearConstraint(matrix, lower, upper), integrality=np.ones(len(columns))
    )
    return round(result.fun) if result.success else None


def _columns(graph: nx.Graph, sources: Sequence[str], longest_path: int) -> list[Column]:
    """Return the variables: to wait a hop at a node, to take a link, to end as a ring or as a line-star.

    The row ("flow", source, node, hops) balances what reaches the node within that many hops.
    """
    columns: list[Column] = []
    depths: dict[str, dict[str, range]] = {}
    for source in sources:
        distance = nx.single_source_shortest_path_length(graph, source, longest_path)
        depths[source] = {node: range(hops, longest_path + 1) for node, hops in distance.items()}
        depths[source][source] = range(1)
        for node, within in depths[source].items():
            for hops in within[:-1]:
                columns.append({("flow", source, node, hops): -1, ("flow", source, node, hops + 1): 1})
            if node == source:
                columns += [_hop(sources, source, node, head, 0) for head in graph[node]]
            elif node not in sources:
                heads = [head for head in graph[node] if head != source]
                columns += [_hop(sources, source, node, head, hops) for head in heads for hops in within[:-1]]

    columns.append({"load": 2} | {("flow", a, b, longest_path): -1 for a, b in combinations(sources, 2)})
    for hub in graph:
        for arms in product(*(depths[source].get(hub, ()) for source in sources)):
            # Flow may wait at a node, so an arm may be shorter than `arms` says. Only the largest are needed.
            if sum(sorted(arms)[1:]) == longest_path:
                star: Column = {"load": 1}
                for source, hops in zip(sources, arms, strict=True):
                    if source != hub:
                        star["flow", source, hub, hops] = -1
                if hub not in sources:
                    star["relay", hub] = -2  # three arms enter it, and it counts once
                columns.append(star)
    return columns


def _hop(sources: Sequence[str], source: str, tail: str, head: str, hops: int) -> Column:
    column: Column = {("flow", source, head, hops + 1): 1}
    if tail != source:
        column["flow", source, tail, hops] = -1
    if head not in sources:
        column["relay", head] = 1
    elif tail == source:
        column["link", frozenset((tail, head))] = 1
    return column
