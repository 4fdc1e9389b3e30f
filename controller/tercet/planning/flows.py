"""Cuts, and cheapest sets of disjoint routes, as flows in the paper's split graph.

Node v is entered at v and left at `network.size + v`; the arc between the two is its broadcast.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, maximum_flow

from tercet.planning.network import Network, Route

# What passing a node costs. It is more than 1 so that the cost of a landing can break ties.
HOP_COST = 4

# With this many routes to go, one maximum flow over all shortest paths beats a search for each.
MANY_ROUTES = 8

Landing = Mapping[int, int]
"""The nodes at which one route may end, each with its cost."""


def cuts(network: Network, taken: Collection[int] = ()) -> tuple[int, ...]:
    """For each source, the most disjoint routes to the others that avoid the taken relays."""
    size, sources = network.size, len(network.sources)
    found = []
    for source in network.sources:
        # The other sources become one node, which is the sink.
        sink = (source + 1) % sources
        entries = np.where(network.heads < sources, sink, network.heads)
        capacities = np.ones(size + len(entries), np.int32)
        capacities[[*network.sources, *taken]] = 0
        capacities[size:][network.heads == source] = 0
        heads = np.concatenate([np.arange(size, 2 * size, dtype=np.int32), entries])
        first = np.concatenate([np.arange(size, dtype=np.int32), size + network.first_arc])
        graph = csr_array((capacities, heads, first), (2 * size, 2 * size))
        graph.sum_duplicates()
        found.append(int(maximum_flow(graph, size + source, sink).flow_value))
    return tuple(found)


def disjoint_routes(
    network: Network,
    start: int,
    count: int,
    ends: Mapping[int, int],
    *,
    taken: Collection[int] = (),
    through: Collection[int] = (),
    landings: Sequence[Landing] = (),
    tolls: np.ndarray | None = None,
) -> list[Route] | None:
    """The cheapest `count` routes from a source that share no relay, or None if there are fewer.

    At most `ends[s]` routes end at source s. If that leaves routes over, they end at landings, one at
    each at most. Routes pass no taken relay, and only the sources in `through`. `tolls` are whole
    numbers, added to the cost of passing each node.
    """
    if count == 0:
        return []
    size = network.size
    capacities = np.ones(size, np.int32)
    capacities[[*network.sources, *taken]] = 0
    capacities[list(through)] = count
    costs = np.zeros(size, np.int32)
    costs[: len(network.names)] = HOP_COST
    if tolls is not None:
        costs += tolls

    sink, landed = 2 * size, 2 * size + 1
    exits = [(end, sink, most, 0) for end, most in ends.items()]
    exits.append((landed, sink, max(0, count - sum(ends.values())), 0))
    for gate, landing in enumerate(landings, start=landed + 1):
        exits += [(node, gate, 1, cost) for node, cost in landing.items()]
        exits.append((gate, landed, 1, 0))

    nodes, links = np.arange(size), len(network.heads)
    arcs = np.empty((4, size + links + len(exits)), np.int32)
    arcs[:, :size] = nodes, size + nodes, capacities, costs
    arcs[:2, size : size + links] = size + network.tails, network.heads
    arcs[2:, size : size + links] = [[1], [0]]
    arcs[:, size + links :] = np.transpose(exits)
    flow = _CheapestFlow(arcs, landed + 1 + len(landings), size + start, sink)
    if not flow.send(count):
        return None

    onward = flow.successors()
    routes = []
    for _ in range(count):
        route, node = [start], size + start
        while (node := onward[node].pop()) < sink:
            if node < size:
                route.append(node)
        routes.append(tuple(route))
    return routes


class _CheapestFlow:
    """Successive shortest paths. scipy has no minimum-cost flow, but it does each search."""

    def __init__(self, arcs: np.ndarray, size: int, start: int, sink: int) -> None:
        """`arcs` has four rows: tails, heads, capacities and costs."""
        tails, heads, capacities, costs = arcs
        self._size, self._start, self._sink = size, start, sink
        tails, heads = np.concatenate([tails, heads]), np.concatenate([heads, tails])
        keys = tails.astype(np.int64) * size + heads
        order = keys.argsort()
        self._keys, self._tails, self._heads = keys[order], tails[order], heads[order]
        self._capacities = np.concatenate([capacities, 0 * capacities])[order]
        self._room = self._capacities.copy()
        self._costs = np.concatenate([costs, -costs])[order].astype(float)
        first = self._tails.searchsorted(np.arange(size + 1, dtype=np.int32)).astype(np.int32)
        self._graph = csr_array((self._costs, self._heads, first), (size, size))

    def send(self, amount: int) -> bool:
        while amount:
            self._graph.data = np.where(self._room > 0, self._costs, np.inf)
            distance, previous = dijkstra(self._graph, indices=self._start, return_predecessors=True)
            if distance[self._sink] == np.inf:
                return False
            # Reduced costs: none with room is negative, and those on shortest paths are zero.
            distance = np.minimum(distance, distance[self._sink])
            self._costs += distance.take(self._tails) - distance.take(self._heads)
            amount -= self._send_many(amount) if amount >= MANY_ROUTES else self._send_one(previous)
        return True

    def successors(self) -> dict[int, list[int]]:
        """Where each unit of flow goes from each node."""
        sent = self._capacities - self._room
        used = np.flatnonzero(sent > 0)
        used = used.repeat(sent[used])
        onward = defaultdict(list)
        for tail, head in zip(self._tails[used].tolist(), self._heads[used].tolist(), strict=True):
            onward[tail].append(head)
        return onward

    def _send_one(self, previous: np.ndarray) -> int:
        backward = [self._sink]
        while backward[-1] != self._start:
            backward.append(previous[backward[-1]])
        path = np.array(backward, np.int64)
        self._room[self._arcs(path[1:], path[:-1])] -= 1
        self._room[self._arcs(path[:-1], path[1:])] += 1
        return 1

    def _send_many(self, most: int) -> int:
        tight = np.flatnonzero((self._costs == 0) & (self._room > 0))
        # One more node, ahead of the start, holds the flow to `most`.
        feed = self._size
        first = np.append(self._tails[tight].searchsorted(np.arange(feed + 1)), len(tight) + 1)
        room, heads = np.append(self._room[tight], most), np.append(self._heads[tight], self._start)
        graph = csr_array(
            (room.astype(np.int32), heads.astype(np.int32), first.astype(np.int32)), (feed + 1,) * 2
        )
        result = maximum_flow(graph, feed, self._sink)
        flow = result.flow.tocoo()  # an arc's reverse holds the negative of its flow
        moved = (flow.data != 0) & (flow.row != feed) & (flow.col != feed)
        self._room[self._arcs(flow.row[moved].astype(np.int64), flow.col[moved])] -= flow.data[moved]
        return int(result.flow_value)

    def _arcs(self, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
        return np.asarray(self._keys.searchsorted(tails * self._size + heads))
