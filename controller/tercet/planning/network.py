"""The planners' view of a topology: numbered nodes, in which relays are the only thing with a capacity.

The sources are 0, 1 and 2. A link between two sources gets a stand-in relay, so that "no shared link"
follows from "no shared relay" and needs no rule of its own.
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import chain
from typing import NamedTuple

import numpy as np

from tercet.planning.model import Block, Kind
from tercet.topology.model import Topology

Route = tuple[int, ...]
Pair = tuple[int, int]

PAIRS: tuple[Pair, ...] = ((0, 1), (0, 2), (1, 2))


class Shape(NamedTuple):
    """A block in node numbers and without a share. Its routes are ordered as `Block.paths`."""

    kind: Kind
    routes: tuple[Route, ...]


class Network:
    """Each link is two arcs, `tails[k]` to `heads[k]`, sorted by tail."""

    def __init__(self, topology: Topology, sources: Sequence[str]) -> None:
        self.sources = range(len(sources))
        self.names = [*sources, *(node for node in topology.nodes if node not in sources)]
        number = {name: index for index, name in enumerate(self.names)}
        ends = map(number.__getitem__, chain.from_iterable(topology.links))
        links = np.fromiter(ends, np.int32, 2 * len(topology.links)).reshape(-1, 2)

        direct = links.max(axis=1) < len(sources)
        self.size = len(self.names) + int(direct.sum())
        stand_ins = np.arange(len(self.names), self.size, dtype=np.int32)
        near = np.concatenate([links[~direct, 0], links[direct, 0], links[direct, 1]])
        far = np.concatenate([links[~direct, 1], stand_ins, stand_ins])

        tails, heads = np.concatenate([near, far]), np.concatenate([far, near])
        # Sorting by head too makes plans independent of the order of the links.
        order = np.argsort(tails.astype(np.int64) * self.size + heads)
        self.tails, self.heads = tails[order], heads[order]
        self.first_arc = np.searchsorted(self.tails, np.arange(self.size + 1)).astype(np.int32)

    def neighbours(self, node: int) -> np.ndarray:
        return self.heads[self.first_arc[node] : self.first_arc[node + 1]]

    def hops(self, route: Route) -> int:
        named = len(self.names)
        return len([node for node in route if node < named]) - 1

    def longest_path(self, shape: Shape) -> int:
        hops = sorted(map(self.hops, shape.routes))
        return sum(hops[-2:]) if shape.kind == "line-star" else hops[-1]

    def occupied(self, shapes: Iterable[Shape]) -> set[int]:
        """The relays of the shapes, stand-ins included."""
        return {node for shape in shapes for route in shape.routes for node in route}.difference(self.sources)

    def describe(self, relay: int) -> str:
        if relay < len(self.names):
            return f"relay {self.names[relay]}"
        return "link " + "-".join(self.names[source] for source in self.neighbours(relay))

    def block(self, shape: Shape, share: Fraction = Fraction(1)) -> Block:
        named = len(self.names)
        paths = tuple(tuple(self.names[node] for node in route if node < named) for route in shape.routes)
        return Block(shape.kind, paths, share)


def others(source: int) -> Pair:
    return PAIRS[2 - source]


def line(route: Route) -> Shape:
    return Shape("line", (min(route, route[::-1]),))


def ring(routes: Iterable[Route]) -> Shape:
    """The ring of three routes, one for each pair, in any order and direction."""
    forward = [min(route, route[::-1]) for route in routes]
    return Shape("ring", tuple(sorted(forward, key=lambda route: (route[0], route[-1]))))


def line_star(trunk: Route, arm: Route) -> Shape:
    """The line-star of a route between two sources and an arm from the third that ends on it."""
    hub = trunk.index(arm[-1])
    return Shape("line-star", tuple(sorted([trunk[: hub + 1], trunk[hub:][::-1], arm])))
