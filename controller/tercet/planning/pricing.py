"""The cheapest blocks when each relay charges a toll: the new columns of the linear program."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import chain, combinations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from tercet.planning.flows import Goal, disjoint_routes
from tercet.planning.network import Network, Pair, Route, Shape, line, others, ring

# Added to every toll. It picks short routes among free ones, and keeps the arms of a line-star apart.
HOP_TOLL = 1e-9

# A block must beat its price by this much, which is more than the solver's error.
MARGIN = 1e-6

# What it costs to start one of scipy's searches, in the steps of a budget.
SEARCH_STEPS = 400


class Pricer:
    """Sessions are numbered as in `Network.session`. Lines avoid the relays that have no `room`."""

    def __init__(self, network: Network, room: Mapping[int, Fraction]) -> None:
        self._network = network
        self._hop_tolls = np.full(network.size, HOP_TOLL)
        self._hop_tolls[len(network.names) :] /= 2
        self._hop_tolls[[relay for relay, left in room.items() if not left]] = np.inf
        self._searches = 0
        heads = np.fromiter(chain.from_iterable(network.neighbours), np.int32)
        first = np.cumsum([0, *map(len, network.neighbours)], dtype=np.int32)
        self._graph = csr_array((np.ones(len(heads)), heads, first), (network.size, network.size))

    def take_steps(self) -> int:
        """The work since the last call, in the steps of a budget."""
        searches, self._searches = self._searches, 0
        return searches * (SEARCH_STEPS + int(self._graph.nnz) // 10)

    def shortest_lines(self) -> dict[Pair, Shape]:
        """A line for each pair that has a path."""
        self._graph.data = self._hop_tolls[self._graph.indices]
        pairs = combinations(self._network.sources, 2)
        return {pair: shape for pair in pairs if (shape := self._line(*pair))}

    def bargains(self, session: int, price: float, tolls: np.ndarray) -> Iterator[Shape]:
        """Disjoint lines or line-stars whose tolls are below the price; the first is the cheapest of all."""
        tolls = tolls + self._hop_tolls
        while price >= MARGIN:
            self._searches += 1
            self._graph.data = tolls[self._graph.indices]
            shape = self._line(*self._network.pairs[session - 1]) if session else self._line_star(tolls)
            if shape is None:
                return
            relays = list(self._network.occupied([shape]))
            if tolls[relays].sum() > price - MARGIN:
                return
            yield shape
            tolls[relays] = np.inf

    def ring_bargains(self, price: float, tolls: np.ndarray) -> Iterator[Shape]:
        """Rings whose tolls are below the price: a cheapest route, closed by the cheapest two beside it."""
        whole = {int(relay): round(tolls[relay] / MARGIN) for relay in np.flatnonzero(tolls)}
        for third in self._network.sources:
            first, second = others(third)
            trunks = disjoint_routes(self._network, first, [Goal(1, [second])], tolls=whole)
            goals = [Goal(1, [first]), Goal(1, [second])]
            if trunks and (
                arms := disjoint_routes(self._network, third, goals, taken=trunks[0], tolls=whole)
            ):
                shape = ring(trunks + arms)
                if tolls[list(self._network.occupied([shape]))].sum() < price - MARGIN:
                    yield shape

    def _line(self, start: int, end: int) -> Shape | None:
        cost, previous = dijkstra(self._graph, indices=start, return_predecessors=True)
        return line(_route(previous, end)) if cost[end] < np.inf else None

    def _line_star(self, tolls: np.ndarray) -> Shape | None:
        cost, previous = dijkstra(self._graph, indices=list(self._network.sources), return_predecessors=True)
        # Each arm that enters the hub pays its toll, which is due once. No arm pays for its own source.
        total = cost.sum(axis=0) - 2 * np.where(tolls < np.inf, tolls, 0)
        hub = int(total[: len(self._network.names)].argmin())
        return (
            Shape("line-star", tuple(_route(tree, hub) for tree in previous)) if total[hub] < np.inf else None
        )


def _route(previous: np.ndarray, end: int) -> Route:
    backward = [end]
    while previous[backward[-1]] >= 0:
        backward.append(int(previous[backward[-1]]))
    return tuple(reversed(backward))
