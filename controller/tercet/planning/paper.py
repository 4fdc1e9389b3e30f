"""The paper's planner as published: Algorithms 1 and 2, and its two binary flow programs, on HiGHS.

They are in Sections IV-C and V-B. The sources are called i, j and `third`, which is the paper's l. Where the
paper removes a path from the graph, this adds the path's relays to `taken`.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import combinations
from random import Random

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array, vstack

from tercet.errors import RunError
from tercet.planning.graph.flows import Goal
from tercet.planning.graph.network import PAIRS, Network, Route, Shape, line, line_star, ring, third_source
from tercet.planning.graph.routes import count_routes, disjoint_routes, most_routes


class PaperPlanner:
    """Makes the shapes of one plan. `notes` tells the user where the paper's algorithms went wrong."""

    def __init__(self, network: Network, seed: int) -> None:
        self._network, self._random = network, Random(seed)
        self._flows = BinaryFlows(network)
        self.notes: list[str] = []

    def plan(self, cuts: Sequence[int], kind: str) -> list[Shape]:
        if kind == "unicast" or len(cuts) == 2:
            i, j = sorted((0, 1), key=cuts.__getitem__)
            return [line(route) for route in self._flows.unicast(i, j, cuts[i], cuts[j])]
        h = min(cuts)
        taken: set[int] = set()
        rings = self._find_rings(taken)
        stars = self._find_line_stars(taken, h - 2 * len(rings))
        shapes = [shape for shape in rings if self._check_ring(shape)] + stars
        load = sum(shape.load for shape in shapes)
        if load < h:
            self.notes.append(
                f"The paper's algorithms fall short: their valid blocks reach a multicast rate of "
                f"{load / 2:g}, and h/2 is {h / 2:g}. The exact planner reaches h/2."
            )
        return shapes + (self._leftover_lines(cuts, shapes) if kind == "combined" else [])

    def _find_rings(self, taken: set[int]) -> list[Shape]:
        """Algorithm 1: while each pair has a removable path, take one of each at random as a ring."""
        rings: list[Shape] = []
        while True:
            choices = [self._flows.removable(i, j, taken) for i, j in PAIRS]
            if not all(choices):
                return rings
            rings.append(ring(map(self._random.choice, choices)))
            taken |= self._network.relays_of(rings[-1])

    def _check_ring(self, shape: Shape) -> bool:
        """Return whether the ring's three paths are disjoint, and leave a note if they are not."""
        shared = {node for a, b in combinations(shape.routes, 2) for node in a[1:-1] if node in b}
        if shared:
            paths = ", ".join("-".join(path) for path in self._network.block(shape).paths)
            where = ", ".join(map(self._network.describe, sorted(shared)))
            self.notes.append(
                f"Algorithm 1 chose the paths {paths}, which overlap at {where}: that ring is left out."
            )
        return not shared

    def _find_line_stars(self, taken: set[int], wanted: int) -> list[Shape]:
        """Algorithm 2. It ends early when one of its steps finds nothing."""
        stars: list[Shape] = []
        while len(stars) < wanted:
            pair = next(((i, j) for i, j in PAIRS if not self._flows.removable(i, j, taken)), None)
            star = self._find_line_star(*pair, taken) if pair else None
            if star is None:
                lacks = "no special path" if pair else "no pair of sources without a removable path"
                self.notes.append(f"Algorithm 2 found {lacks} after {len(stars)} of {wanted} line-stars.")
                break
            stars.append(star)
            taken |= self._network.relays_of(star)
        return stars

    def _find_line_star(self, i: int, j: int, taken: set[int]) -> Shape | None:
        network, third = self._network, third_source(i, j)
        # The paper wants the path from i to j that lowers the third source's cut least, but does not say how
        # to find it. So the paths of one maximum flow are tried.
        trunks = most_routes(network, i, j, taken=taken, through=[third])
        if not trunks:
            return None
        trunk = max(trunks, key=lambda trunk: (_cut(network, third, {*taken, *trunk}), -network.hops(trunk)))
        if third in trunk:
            return line_star(trunk, (third,))
        removed = taken.union(*most_routes(network, third, i, taken={*taken, *trunk}, through=[j]))
        special = disjoint_routes(network, third, [Goal(1, [i])], taken=removed, through=[j])
        if special is None:
            return None
        # The union of the two paths is a tree up to the node at which they meet.
        meeting = next(index for index, node in enumerate(special[0]) if node in trunk)
        return line_star(trunk, special[0][: meeting + 1])

    def _leftover_lines(self, cuts: Sequence[int], shapes: Sequence[Shape]) -> list[Shape]:
        """The paper has no algorithm for the combined corner: this is its unicast program on what is left."""
        weakest, i, j = sorted(self._network.sources, key=cuts.__getitem__)
        taken, wanted = self._network.relays_of(*shapes), cuts[i] - cuts[weakest]
        count = min(wanted, count_routes(self._network, i, [j], taken=taken, through=[weakest]))
        if count < wanted:
            self.notes.append(
                f"The paper's blocks leave a unicast rate of {count} where {wanted} is possible."
            )
        return [line(route) for route in self._flows.unicast(i, j, count, count, taken)]


class BinaryFlows:
    """The paper's two integer programs, in the split graph that `graph/flows.py` describes.

    Both have a binary variable for each arc: first the links in each direction, then the relays' broadcasts.
    Relay v is entered at v and left at `size + v`. A source is not split.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        size, relays = network.size, range(len(network.sources), network.size)
        leaving = [*network.sources, *(size + relay for relay in relays)]
        self._arcs = [
            (leaving[node], head) for node, heads in enumerate(network.neighbours) for head in heads
        ]
        self._arcs += [(relay, size + relay) for relay in relays]
        self._tails, self._heads = np.transpose(self._arcs)
        columns, shape = np.arange(len(self._arcs)), (2 * size, len(self._arcs))
        self._out = csr_array((np.ones(len(columns)), (self._tails, columns)), shape)
        self._in = csr_array((np.ones(len(columns)), (self._heads, columns)), shape)
        # What enters any node other than a source must leave it.
        self._balance = LinearConstraint((self._out - self._in)[len(network.sources) :], 0, 0)

    def removable(self, i: int, j: int, taken: Collection[int] = ()) -> list[Route]:
        """The multicast program: paths from i to j whose removal leaves the third source's cut as it is."""
        third, into, out = third_source(i, j), self._in, self._out
        equations = [
            (into[[third]], _cut(self.network, third, taken)),
            (into[[i]], 0),
            (out[[third]], 0),
            (out[[i]] + out[[j]] - into[[j]] - into[[third]], 0),
        ]
        onward = self._solve((out[[j]] - into[[j]]).toarray()[0], equations, taken)
        # Following the flow from i leaves out its cycles.
        routes = [self._follow(onward, i, {j, third}) for _ in range(len(onward[i]))]
        return [route for route in routes if route[-1] == j]

    def unicast(self, i: int, j: int, to_i: int, from_j: int, taken: Collection[int] = ()) -> list[Route]:
        """The unicast program: the shortest `from_j` paths from j, `to_i` to i and the rest to the third."""
        into, out = self._in, self._out
        equations = [(into[[j]], 0), (into[[i]], to_i), (out[[j]], from_j), (out[[i]], 0)]
        third = third_source(i, j)
        if third in self.network.sources:
            equations.append((into[[third]] - out[[third]], from_j - to_i))
        # A link between sources is one edge in the paper, so only the arc out of its virtual relay
        # counts.
        is_edge = self._heads % self.network.size < len(self.network.names)
        onward = self._solve(is_edge.astype(float), equations, taken)
        # A path ends at the third source when no flow is left to carry it on.
        return [self._follow(onward, j, {i}) for _ in range(from_j)]

    def _solve(
        self, costs: np.ndarray, equations: Sequence[tuple[csr_array, int]], taken: Collection[int]
    ) -> dict[int, list[int]]:
        """Minimise the costs under these (row, value) equations. Return where flow goes from each node."""
        rows, values = zip(*equations, strict=True)
        relays = [node for node in taken if node not in self.network.sources]
        result = milp(
            costs,
            constraints=[self._balance, LinearConstraint(vstack(rows), values, values)],
            integrality=np.ones(len(costs)),
            bounds=Bounds(0, ~np.isin(self._heads, relays)),
        )
        if not result.success:
            raise RunError(f"the paper's integer program failed: {result.message}")
        onward = defaultdict(list)
        for arc in np.flatnonzero(result.x > 0.5):
            tail, head = self._arcs[arc]
            onward[tail].append(head)
        return onward

    def _follow(self, onward: dict[int, list[int]], start: int, ends: Collection[int]) -> Route:
        """Take one path out of the flow. It stops at one of `ends`, or where no flow goes on."""
        walk = [start]
        while walk[-1] not in ends and onward[walk[-1]]:
            walk.append(onward[walk[-1]].pop())
        return tuple(node for node in walk if node < self.network.size)


def _cut(network: Network, source: int, taken: Collection[int]) -> int:
    """Return the size of a source's cut once the taken relays are removed."""
    return count_routes(network, source, network.other_sources(source), taken=taken)
