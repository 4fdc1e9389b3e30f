"""The planners' view of a topology, and of the paths and blocks in it: all in node numbers.

The sources are numbered first, from 0, and then come the relays. Each link between two sources gets a
*virtual relay* in its middle, and those are numbered last. So relays are the only thing with a capacity:
paths that share no relay share no link either, and links need no rule of their own.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

from tercet.planning.model import Block, Kind
from tercet.topology.model import Topology

Route = tuple[int, ...]
"""A path in node numbers, with its virtual relays."""

Pair = tuple[int, int]

# The pairs of three sources, in the order of all lists that have an entry for each pair.
PAIRS: tuple[Pair, ...] = ((0, 1), (0, 2), (1, 2))

# Hop counts only steer searches, and those rarely stray more than this many hops behind their start.
HORIZON_MARGIN = 4


class Shape(NamedTuple):
    """A line, ring or line-star in node numbers, without a share. Its routes are ordered as `Block.paths`."""

    kind: Kind
    routes: tuple[Route, ...]

    @property
    def load(self) -> int:
        """The messages per slot that it brings to each source that it serves, if it has all slots."""
        return 2 if self.kind == "ring" else 1


class Network:
    """A topology with its sources chosen. The *real* nodes are the topology's, and only they have names."""

    def __init__(self, topology: Topology, sources: Sequence[str]) -> None:
        self.sources = range(len(sources))
        self.pairs = tuple(combinations(range(max(len(sources), 3)), 2))
        """The pairs that can have unicast. Two sources are planned as three, of which one is silent."""
        self.names = [*sources, *(node for node in topology.nodes if node not in sources)]
        number = {name: index for index, name in enumerate(self.names)}
        neighbours: list[list[int]] = [[] for _ in self.names]
        for a, b in topology.links:
            u, v = number[a], number[b]
            neighbours[u].append(v)
            neighbours[v].append(u)
        for u, v in combinations(self.sources, 2):
            if v in neighbours[u]:
                virtual_relay = len(neighbours)
                neighbours[u][neighbours[u].index(v)] = virtual_relay
                neighbours[v][neighbours[v].index(u)] = virtual_relay
                neighbours.append([u, v])
        self.neighbours = neighbours
        self.size = len(neighbours)
        self.real_relays = range(len(sources), len(self.names))
        self.virtual_relays = range(len(self.names), self.size)
        self.flow_steps = 0
        """The work of all flows so far. A limit on this, unlike one on time, is the same on every machine."""
        self._hops_to_sources: dict[tuple[int, ...], list[int]] = {}

    def other_sources(self, source: int) -> list[int]:
        return [other for other in self.sources if other != source]

    def real_nodes(self, route: Route) -> list[int]:
        return [node for node in route if node not in self.virtual_relays]

    def real_neighbours(self, node: int) -> Iterator[int]:
        """Yield a real node's neighbours in the topology, looking past virtual relays."""
        for neighbour in self.neighbours[node]:
            if neighbour in self.virtual_relays:
                yield from (end for end in self.neighbours[neighbour] if end != node)
            else:
                yield neighbour

    def hops_to_sources(self, sources: Sequence[int]) -> list[int]:
        """Return the hops from each node to the nearest of these sources."""
        key = tuple(sources)
        if key not in self._hops_to_sources:
            if len(key) == 1:
                hops = self.hops_to(key, horizon=self.sources)
            else:
                hops = list(map(min, *(self.hops_to_sources([source]) for source in key)))
            self._hops_to_sources[key] = hops
        return self._hops_to_sources[key]

    def hops_to(self, targets: Iterable[int], horizon: Collection[int]) -> list[int]:
        """Return the hops from each node to the nearest target.

        Counting stops a little past the last node of `horizon`. All nodes beyond get the next higher count.
        """
        levels, frontier = [], set(targets)
        seen, margin = set(frontier), HORIZON_MARGIN
        while frontier and margin:
            if seen.issuperset(horizon):
                margin -= 1
            # A virtual relay is no hop of its own, so it joins the level of its nearer source.
            frontier |= {v for v in self.virtual_relays if frontier.intersection(self.neighbours[v])} - seen
            levels.append(frontier)
            seen |= frontier
            frontier = set().union(*(self.neighbours[node] for node in frontier)) - seen
        hops = [len(levels)] * self.size
        for distance, level in enumerate(levels):
            for node in level:
                hops[node] = distance
        return hops

    def session(self, shape: Shape) -> int:
        """Return the session that the shape serves: 0 is multicast, and 1 + p is unicast for pair p."""
        if shape.kind != "line":
            return 0
        (route,) = shape.routes
        return 1 + self.pairs.index((route[0], route[-1]))

    def hops(self, route: Route) -> int:
        return len(self.real_nodes(route)) - 1

    def longest_path(self, shape: Shape) -> int:
        """Return the most hops that a message travels in the shape."""
        hops = sorted(map(self.hops, shape.routes))
        return sum(hops[-2:]) if shape.kind == "line-star" else hops[-1]

    def relays_of(self, *shapes: Shape) -> set[int]:
        """Return the real and virtual relays that the shapes use."""
        return {node for shape in shapes for route in shape.routes for node in route}.difference(self.sources)

    def relays_of_block(self, block: Block) -> set[int]:
        """Return the real and virtual relays that a finished block uses."""
        nodes, links = set(block.nodes), set(map(frozenset, block.links))
        real = {relay for relay in self.real_relays if self.names[relay] in nodes}
        return real | {relay for relay in self.virtual_relays if frozenset(self.link_of(relay)) in links}

    def link_of(self, virtual_relay: int) -> tuple[str, str]:
        """Return the names of the two sources whose link this is."""
        u, v = self.neighbours[virtual_relay]
        return self.names[u], self.names[v]

    def describe(self, relay: int) -> str:
        if relay in self.virtual_relays:
            return "link " + "-".join(self.link_of(relay))
        return f"relay {self.names[relay]}"

    def block(self, shape: Shape, share: Fraction = Fraction(1)) -> Block:
        paths = tuple(tuple(self.names[node] for node in self.real_nodes(route)) for route in shape.routes)
        return Block(shape.kind, paths, share)

    def blocks(self, shares: Mapping[Shape, Fraction]) -> list[Block]:
        """Return the shapes as blocks in a plan's order: by session, rings first, and then the shortest."""

        def position(shape: Shape) -> tuple[int, int, int, Shape]:
            return self.session(shape), -shape.load, self.longest_path(shape), shape

        return [self.block(shape, shares[shape]) for shape in sorted(shares, key=position)]


def pair_of(a: int, b: int) -> int:
    """Return the index in `PAIRS` of two of three sources, given in either order."""
    return a + b - 1


def pair_without(source: int) -> int:
    """Return the index in `PAIRS` of the other two of three sources."""
    return 2 - source


def other_two(source: int) -> Pair:
    return PAIRS[pair_without(source)]


def third_source(a: int, b: int) -> int:
    return 3 - a - b


def line(route: Route) -> Shape:
    """Return the line on a route between two sources, in either direction."""
    return Shape("line", (_from_earlier_source(route),))


def ring(routes: Iterable[Route]) -> Shape:
    """Return the ring of three routes, one for each pair, in any order and direction."""
    forward = map(_from_earlier_source, routes)
    return Shape("ring", tuple(sorted(forward, key=lambda route: (route[0], route[-1]))))


def line_star(trunk: Route, arm: Route) -> Shape:
    """Return the line-star of a route between two sources, and an arm from the third that ends on it."""
    hub = trunk.index(arm[-1])
    return Shape("line-star", tuple(sorted([trunk[: hub + 1], trunk[hub:][::-1], arm])))


def _from_earlier_source(route: Route) -> Route:
    return min(route, route[::-1])
