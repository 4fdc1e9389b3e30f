"""Local search for a short longest path, then few relays, among plans of one rate.

One move keeps the routes between two sources as trunks, and lays everything from the third source anew
as one cheapest flow: to both other sources for the trunks that become rings, and onto the trunk for
those that become line-stars.
"""

from collections.abc import Collection, Iterator, Sequence

from tercet.planning.flows import Goal, disjoint_routes
from tercet.planning.multicast import Order, assemble, decompose
from tercet.planning.network import PAIRS, Network, Route, Shape, line_star, others

# Once it has a plan, the search stops after this many steps of its flows. Small networks need fewer.
EFFORT = 100_000


def short_decomposition(network: Network, order: Order, taken: Collection[int] = ()) -> list[Shape] | None:
    """As `decompose`, for an order of one unit or more, with lines between one pair at most."""
    return _Search(network, order, taken).run()


class _Search:
    def __init__(self, network: Network, order: Order, taken: Collection[int]) -> None:
        self._network, self._order, self._taken = network, order, set(taken)
        self._tried: set[tuple[int, frozenset[Route]]] = set()
        self._best: list[Shape] | None = None

    def run(self) -> list[Shape] | None:
        deadline, floor = self._network.effort + EFFORT, self._floor()
        best_score = None
        for shapes in self._candidates():
            if shapes:
                score = self._score(shapes)
                if best_score is None or score < best_score:
                    best_score, self._best = score, shapes
            if best_score and (best_score[:2] == floor or self._network.effort > deadline):
                break
        return self._best

    def _score(self, shapes: Sequence[Shape]) -> tuple[int, int, int]:
        paths = [self._network.longest_path(shape) for shape in shapes]
        relays = sum(node < len(self._network.names) for node in self._network.occupied(shapes))
        return max(paths), relays, sum(paths)

    def _floor(self) -> tuple[int, int]:
        """No plan has a shorter longest path, or fewer relays."""
        network = self._network
        direct = [sum(node >= len(network.names) for node in network.neighbours[s]) for s in network.sources]
        return max(network.distances_to([a])[b] for a, b in PAIRS), max(0, self._order.units - min(direct))

    def _candidates(self) -> Iterator[list[Shape] | None]:
        network, (units, lines) = self._network, self._order
        thirds = sorted(network.sources, key=lambda source: len(network.neighbours[source]))
        # Rings have the shortest paths, so try for as many as can be. Only the decomposition never fails.
        for third in thirds:
            yield self._reroute(third, self._new_trunks(third, (units + 1) // 2 + lines[2 - third], []))
        for third in thirds:
            if sum(lines) == lines[2 - third]:
                yield decompose(network, third, self._order, self._taken)
        explored = None
        while self._best and self._best is not explored:
            explored = self._best
            for third in network.sources:
                yield from self._moves(self._best, third)

    def _moves(self, shapes: Sequence[Shape], third: int) -> Iterator[list[Shape] | None]:
        trunks = sorted(filter(None, (_trunk(shape, third) for shape in shapes)), key=self._network.hops)
        yield self._reroute(third, trunks)
        # One trunk fewer turns two line-stars into a ring, and one more does the reverse.
        yield self._reroute(third, trunks[:-1])
        if len(trunks) < self._order.units + self._order.lines[2 - third]:
            yield self._reroute(third, trunks + self._new_trunks(third, 1, trunks))

    def _new_trunks(self, third: int, count: int, beside: Sequence[Route]) -> list[Route]:
        first, second = others(third)
        taken = self._taken.union(*beside)
        return disjoint_routes(self._network, first, [Goal(count, [second])], taken=taken) or []

    def _reroute(self, third: int, trunks: Sequence[Route]) -> list[Shape] | None:
        network, (units, lines) = self._network, self._order
        rings = units + lines[2 - third] - len(trunks)
        stars = units - 2 * rings
        if rings < 0 or stars < 0 or (third, frozenset(trunks)) in self._tried:
            return None
        self._tried.add((third, frozenset(trunks)))
        goals = [Goal(rings + lines[third + end - 1], [end]) for end in others(third)]
        if stars:
            goals.append(Goal(stars, landings=[self._landing(trunk) for trunk in trunks]))
        arms = disjoint_routes(network, third, goals, taken=self._taken.union(*trunks))
        if arms is None:
            return None
        hubs = {arm[-1]: arm for arm in arms if arm[-1] not in network.sources}
        routes, shapes = [arm for arm in arms if arm[-1] in network.sources], []
        for trunk in trunks:
            if arm := next((hubs[node] for node in trunk if node in hubs), None):
                shapes.append(line_star(trunk, arm))
            else:
                routes.append(trunk)
        return assemble(network, routes, shapes, self._order)

    def _landing(self, trunk: Route) -> dict[int, int]:
        """A hub costs more the further it is from the trunk's far end."""
        nodes = [node for node in trunk if node < len(self._network.names)]
        return {node: max(hops, len(nodes) - 1 - hops) for hops, node in enumerate(nodes)}


def _trunk(shape: Shape, third: int) -> Route | None:
    """The shape's route between the other two sources, unless it has none that avoids the third."""
    first, second = others(third)
    if shape.kind == "line-star":
        route = shape.routes[first] + shape.routes[second][-2::-1]
    else:
        route = shape.routes[2 - third if shape.kind == "ring" else 0]
    return None if third in route else route
