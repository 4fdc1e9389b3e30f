"""Finds the cheapest blocks when each relay has a price. They are the new columns of the linear program."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import chain, combinations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from tercet.planning.graph.flows import Goal
from tercet.planning.graph.network import Network, Pair, Route, Shape, line, other_two, ring
from tercet.planning.graph.routes import disjoint_routes

# This is added to every node's price. It picks short routes among those that cost nothing, and keeps the
# arms of a line-star apart.
HOP_PRICE = 1e-9

# A block must be this much below the limit, which is more than the solver's error.
MARGIN = 1e-6

# What it costs to start one of scipy's searches, in the steps of a budget.
SEARCH_STEPS = 400


class Pricer:
    """A shape costs the sum of its relays' prices. Lines and line-stars avoid relays with no free slots."""

    def __init__(self, network: Network, free_slots: Mapping[int, Fraction] | None = None) -> None:
        self._network = network
        self._base_prices = np.full(network.size, HOP_PRICE)
        self._base_prices[network.virtual_relays] /= 2  # A link between sources beats a real relay.
        self._base_prices[[relay for relay, free in (free_slots or {}).items() if not free]] = np.inf
        self._searches = 0
        heads = np.fromiter(chain.from_iterable(network.neighbours), np.int32)
        row_starts = np.cumsum([0, *map(len, network.neighbours)], dtype=np.int32)
        self._graph = csr_array((np.ones(len(heads)), heads, row_starts), (network.size, network.size))

    def take_steps(self) -> int:
        """Return the work since the last call, in the steps of a budget."""
        searches, self._searches = self._searches, 0
        return searches * (SEARCH_STEPS + int(self._graph.nnz) // 10)

    def shortest_lines(self) -> dict[Pair, Shape]:
        """Return a shortest line for each pair that has a path."""
        self._weigh_links(self._base_prices)
        pairs = combinations(self._network.sources, 2)
        return {pair: shape for pair in pairs if (shape := self._cheapest_line(*pair))}

    def shapes_below(self, limit: float, session: int, prices: np.ndarray) -> Iterator[Shape]:
        """Yield disjoint shapes that cost less than the limit, starting with the cheapest of all.

        They are line-stars for session 0, and that pair's lines for any other.
        """
        if limit < MARGIN:
            return
        prices = prices + self._base_prices
        while True:
            self._searches += 1
            self._weigh_links(prices)
            if session:
                shape = self._cheapest_line(*self._network.pairs[session - 1])
            else:
                shape = self._cheapest_line_star(prices)
            if shape is None or self._cost(shape, prices) > limit - MARGIN:
                return
            yield shape
            prices[list(self._network.relays_of(shape))] = np.inf

    def rings_below(self, limit: float, prices: np.ndarray) -> Iterator[Shape]:
        """Yield rings that cost less than the limit. This is a heuristic, and may miss the cheapest.

        Each is the cheapest route between two sources, closed by the cheapest two routes from the third.
        """
        network = self._network
        whole_prices = {int(relay): round(prices[relay] / MARGIN) for relay in np.flatnonzero(prices)}
        for third in network.sources:
            first, second = other_two(third)
            one_side = disjoint_routes(network, first, [Goal(1, [second])], prices=whole_prices)
            if not one_side:
                continue
            goals = [Goal(1, [first]), Goal(1, [second])]
            if two_sides := disjoint_routes(network, third, goals, taken=one_side[0], prices=whole_prices):
                shape = ring(one_side + two_sides)
                if self._cost(shape, prices) < limit - MARGIN:
                    yield shape

    def _cost(self, shape: Shape, prices: np.ndarray) -> float:
        return float(prices[list(self._network.relays_of(shape))].sum())

    def _weigh_links(self, prices: np.ndarray) -> None:
        """Give each link the price of the node that it enters, since scipy's search weighs only links."""
        self._graph.data = prices[self._graph.indices]

    def _cheapest_line(self, start: int, end: int) -> Shape | None:
        cost, previous = dijkstra(self._graph, indices=start, return_predecessors=True)
        return line(_route_to(end, previous)) if cost[end] < np.inf else None

    def _cheapest_line_star(self, prices: np.ndarray) -> Shape | None:
        cost, previous = dijkstra(self._graph, indices=list(self._network.sources), return_predecessors=True)
        # All three arms have paid the price of the hub, which is due only once.
        as_hub = cost.sum(axis=0) - 2 * np.where(prices < np.inf, prices, 0)
        hub = int(as_hub[: len(self._network.names)].argmin())
        if as_hub[hub] == np.inf:
            return None
        return Shape("line-star", tuple(_route_to(hub, from_source) for from_source in previous))


def _route_to(end: int, previous: np.ndarray) -> Route:
    backward = [end]
    while previous[backward[-1]] >= 0:
        backward.append(int(previous[backward[-1]]))
    return tuple(reversed(backward))
