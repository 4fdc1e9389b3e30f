"""Maximum flow and minimum-cost flow in the split graph, by augmenting paths.

The split graph is the paper's G'. In it each node becomes an *entry* and an *exit*. A link leads from the
exit of one node to the entry of the other. The arc from a relay's entry to its exit is its broadcast, and has
capacity 1. So each unit of flow is a route, and no two routes share a relay.

scipy has no minimum-cost flow, and networkx's visits the whole graph for each route. These searches steer by
the hops to their goal, as A* does, so on a large network they see only the nodes near the routes.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from tercet.planning.graph.network import Network, Route

# The cost of passing a real node. It is more than 1, so that smaller costs in an end set can break ties.
HOP_COST = 4

_INFINITE = 1 << 60

EndSet = Mapping[int, int]
"""Nodes at which a route may end, each with the cost of ending there. Only one route ends in the set."""


class Goal(NamedTuple):
    """So many routes must end here: any number at each of `sources`, and one in each of `end_sets`."""

    routes: int
    sources: Sequence[int] = ()
    end_sets: Sequence[EndSet] = ()


class _Flow(ABC):
    """A flow from one source to the goals. It passes no `taken` relay, and only the sources in `through`.

    The network's nodes are followed by a sink for each goal, and then by a node of capacity 1 for each end
    set, which leads to its goal's sink. If that makes n nodes, node v has the entry v and the exit n + v.
    """

    def __init__(
        self,
        network: Network,
        start: int,
        goals: Sequence[Goal],
        *,
        taken: Collection[int] = (),
        through: Collection[int] = (),
        relay_capacity: int = 1,
    ) -> None:
        self._network = network
        self._neighbours = network.neighbours + [[] for _ in goals]
        self._wanted = {network.size + index: goal.routes for index, goal in enumerate(goals)}
        """The routes that each sink still lacks."""
        self._goal_arcs: dict[int, list[tuple[int, int]]] = defaultdict(list)
        """The arcs from an entry to a sink or an end set, as (head, cost)."""
        self._reverse_arcs: dict[int, list[tuple[int, int]]] = defaultdict(list)
        """For each unit of flow on an arc, the residual arc that would undo it, as (head, cost)."""
        self._hops_to_sink: dict[int, list[int]] = {}

        added_nodes = len(goals) + sum(len(goal.end_sets) for goal in goals)
        for sink, goal in zip(self._wanted, goals, strict=True):
            for source in goal.sources:
                self._goal_arcs[source].append((sink, 0))
            for end_set in goal.end_sets:
                for node, cost in end_set.items():
                    self._goal_arcs[node].append((len(self._neighbours), cost))
                self._neighbours.append([sink])
            if goal.end_sets:
                hops = network.hops_to(set(goal.sources).union(*goal.end_sets), horizon=[start])
            else:
                hops = network.hops_to_sources(goal.sources)
            self._hops_to_sink[sink] = hops + [0] * added_nodes

        self._size = network.size + added_nodes
        self._start = self._size + start
        self._capacity_left = [relay_capacity] * network.size + [1] * added_nodes
        for node in (*network.sources, *taken, *self._wanted):
            self._capacity_left[node] = 0
        for source in through:
            self._capacity_left[source] = _INFINITE
        network.flow_steps += self._size

    def fill(self) -> int:
        """Send as much as the goals want and the network allows, and return how much that is."""
        sent = 0
        while any(self._wanted.values()) and (found := self._find_path()):
            self._augment(*found)
            sent += 1
        return sent

    def take_routes(self) -> list[Route]:
        """Split the flow into routes, by following the reverse arcs from each sink. This uses them up."""
        routes = []
        for sink in self._wanted:
            while self._reverse_arcs[sink]:
                node, backward = sink, []
                while node != self._start:
                    node, _ = self._reverse_arcs[node].pop()
                    if node < self._network.size:
                        backward.append(node)
                routes.append((self._start - self._size, *reversed(backward)))
        return routes

    def _augment(self, sink: int, previous: Mapping[int, int]) -> None:
        """Send one more unit along the path that was just found."""
        self._wanted[sink] -= 1
        head = sink
        while head != self._start:
            tail = previous[head]
            cost = self._arc_cost(tail, head)
            if (head, cost) in self._reverse_arcs.get(tail, ()):
                self._reverse_arcs[tail].remove((head, cost))
            else:
                self._reverse_arcs[head].append((tail, -cost))
            if head == tail + self._size:
                self._capacity_left[tail] -= 1
            elif tail == head + self._size:
                self._capacity_left[head] += 1
            head = tail

    @abstractmethod
    def _find_path(self) -> tuple[int, dict[int, int]] | None:
        """Return a sink that lacks routes, and each node's predecessor on a residual path to it."""

    @abstractmethod
    def _arc_cost(self, tail: int, head: int) -> int:
        """Return the cost of an arc on the path that was just found."""


class MaxFlow(_Flow):
    """A flow whose cost does not matter, so each search takes whichever step looks nearest to a goal."""

    reached: Collection[int] = ()
    """Once the flow has fallen short of its goals: the start's side of a minimum cut."""

    def cut_relays(self) -> list[int]:
        """Return the relays of that cut: those whose entry was reached, and whose exit was not."""
        relays = range(len(self._network.sources), self._network.size)
        return sorted(
            node for node in self.reached if node in relays and self._size + node not in self.reached
        )

    def _arc_cost(self, tail: int, head: int) -> int:
        return 0

    def _find_path(self) -> tuple[int, dict[int, int]] | None:
        size, reverse_arcs, goal_arcs = self._size, self._reverse_arcs, self._goal_arcs
        hops = next(self._hops_to_sink[sink] for sink, routes in self._wanted.items() if routes)
        previous = {self._start: self._start}
        # The queue holds each pair (hops, node) as the one number `hops * base + node`, which compares
        # faster. That saves 6% of the time to plan a large geometric network.
        queue, base = [self._start], 2 * size
        while queue:
            node = heappop(queue) % base
            if self._wanted.get(node):
                return node, previous
            # Few nodes have such arcs. Asking first, here and in `MinCostFlow`, saves another 5%.
            if node in reverse_arcs or node in goal_arcs:
                for head, _ in (*reverse_arcs.get(node, ()), *goal_arcs.get(node, ())):
                    if head not in previous:
                        previous[head] = node
                        heappush(queue, hops[head % size] * base + head)
            if node >= size:
                for head in self._neighbours[node - size]:
                    if head not in previous:
                        previous[head] = node
                        heappush(queue, hops[head] * base + head)
            elif self._capacity_left[node] and size + node not in previous:
                # An entry's own exit is no further from the goal, so it goes to the front.
                previous[size + node] = node
                heappush(queue, size + node)
        self.reached = previous
        return None


class MinCostFlow(_Flow):
    """Successive shortest paths, each found by Dijkstra's search on costs reduced by node potentials.

    A relay's price is added to the cost of passing it.
    """

    def __init__(
        self,
        network: Network,
        start: int,
        goals: Sequence[Goal],
        *,
        taken: Collection[int],
        through: Collection[int],
        prices: Mapping[int, int],
    ) -> None:
        super().__init__(network, start, goals, taken=taken, through=through)
        real = len(network.names)
        self._cost = [HOP_COST] * real + [0] * (self._size - real)
        for relay, price in prices.items():
            self._cost[relay] += price

        # The first potentials rise towards the goals, which steers the search there. Every goal must be met,
        # so a constant may be added to each one's costs: it is chosen to make them all equally near.
        at_sink = {sink: HOP_COST * hops[start] for sink, hops in self._hops_to_sink.items()}
        for_each_goal = [
            [at_sink[sink] - HOP_COST * hop for hop in hops[: network.size]]
            for sink, hops in self._hops_to_sink.items()
        ]
        at_entries: list[int] = list(map(max, *for_each_goal)) if len(goals) > 1 else for_each_goal[0]
        at_entries += at_sink.values()
        at_entries += [at_sink[sink] for (sink,) in self._neighbours[len(at_entries) :]]  # the end sets
        at_exits = [potential + HOP_COST for potential in at_entries[:real]] + at_entries[real:]
        self._potential = at_entries + at_exits

    def _arc_cost(self, tail: int, head: int) -> int:
        # The search has just made the reduced cost of each arc on its path zero.
        return self._potential[head] - self._potential[tail]

    def _find_path(self) -> tuple[int, dict[int, int]] | None:
        """Find the nearest sink that lacks routes, and update the potentials of the nodes before it."""
        size, potential = self._size, self._potential
        reverse_arcs, goal_arcs = self._reverse_arcs, self._goal_arcs
        # A node's label is the cost of the best path to it, plus the start's potential.
        label = [_INFINITE] * (2 * size)
        label[self._start] = potential[self._start]
        previous: dict[int, int] = {}
        settled: list[int] = []
        # Nodes wait in buckets by reduced distance, which is label less potential. Within a bucket the newest
        # comes first, so the search runs straight on towards the goal.
        buckets: dict[int, list[int]] = defaultdict(list, {0: [self._start]})
        while buckets:
            distance = min(buckets)
            bucket = buckets[distance]
            while bucket:
                node = bucket.pop()
                here = label[node]
                if here - potential[node] < distance:
                    continue  # It was settled from an earlier bucket.
                if self._wanted.get(node):
                    for other in settled:
                        potential[other] = label[other] - distance
                    self._network.flow_steps += len(previous)
                    return node, previous
                settled.append(node)
                # The three kinds of arc each lower a label in place. With a function for that, a dense
                # network takes 9% longer to plan.
                if node >= size:
                    for head in self._neighbours[node - size]:
                        if here < label[head]:
                            label[head], previous[head] = here, node
                            buckets[here - potential[head]].append(head)
                elif self._capacity_left[node]:
                    head, there = size + node, here + self._cost[node]
                    if there < label[head]:
                        label[head], previous[head] = there, node
                        buckets[there - potential[head]].append(head)
                if node in reverse_arcs or node in goal_arcs:
                    for head, cost in (*reverse_arcs.get(node, ()), *goal_arcs.get(node, ())):
                        if here + cost < label[head]:
                            label[head], previous[head] = here + cost, node
                            buckets[here + cost - potential[head]].append(head)
            del buckets[distance]
        self._network.flow_steps += len(previous)
        return None
