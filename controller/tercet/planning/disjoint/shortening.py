"""A local search among rings and line-stars of one rate: for a short longest path, and then for few relays.

A move keeps the *trunks*, which are the routes between two of the sources. It lays all routes from the third
source anew, as one minimum-cost flow. A trunk that becomes a ring needs a route to each of its ends, and one
that becomes a line-star needs a route that ends on it.
"""

from collections.abc import Collection, Iterator, Sequence

from tercet.planning.disjoint.decomposition import assemble, decompose
from tercet.planning.disjoint.whole_loads import WholeLoads
from tercet.planning.graph.flows import EndSet, Goal
from tercet.planning.graph.network import (
    PAIRS,
    Network,
    Route,
    Shape,
    line_star,
    other_two,
    pair_of,
    pair_without,
)
from tercet.planning.graph.routes import disjoint_routes

# Once it has a plan, the search stops after this many steps of its flows. On small networks it ends sooner.
MAX_FLOW_STEPS = 100_000


def short_multicast_shapes(network: Network, loads: WholeLoads, taken: Collection[int]) -> list[Shape] | None:
    """Return short shapes for loads that include multicast, and lines for one pair at most."""
    return _LocalSearch(network, loads, taken).run()


class _LocalSearch:
    def __init__(self, network: Network, loads: WholeLoads, taken: Collection[int]) -> None:
        self._network, self._loads, self._taken = network, loads, set(taken)
        self._tried: set[tuple[int, frozenset[Route]]] = set()
        """Each third source and set of trunks for which routes were laid already."""
        self._best: list[Shape] | None = None

    def run(self) -> list[Shape] | None:
        deadline, lower_bounds = self._network.flow_steps + MAX_FLOW_STEPS, self._lower_bounds()
        best_score = None
        for shapes in self._candidates():
            if shapes:
                score = self._score(shapes)
                if best_score is None or score < best_score:
                    best_score, self._best = score, shapes
            if best_score and (best_score[:2] == lower_bounds or self._network.flow_steps > deadline):
                break
        return self._best

    def _score(self, shapes: Sequence[Shape]) -> tuple[int, int, int]:
        """Return what is to be lowered, in order: the longest path, the relays, and the paths in all."""
        network = self._network
        paths = [network.longest_path(shape) for shape in shapes]
        relays = sum(relay in network.real_relays for relay in network.relays_of(*shapes))
        return max(paths), relays, sum(paths)

    def _lower_bounds(self) -> tuple[int, int]:
        """Return a longest path and a number of relays that no plan can beat."""
        network = self._network
        furthest_apart = max(network.hops_to_sources([a])[b] for a, b in PAIRS)
        # What does not reach a source over a link from another source needs a relay.
        fewest_direct_links = min(
            sum(node in network.virtual_relays for node in network.neighbours[source])
            for source in network.sources
        )
        return furthest_apart, max(0, self._loads.multicast - fewest_direct_links)

    def _candidates(self) -> Iterator[list[Shape] | None]:
        """Yield first plans, and then moves from the best so far, until no move improves it."""
        network, loads = self._network, self._loads
        thirds = sorted(network.sources, key=lambda source: len(network.neighbours[source]))
        # Rings have the shortest paths, so begin with as many as the load allows. That may fail.
        for third in thirds:
            count = (loads.multicast + 1) // 2 + loads.lines[pair_without(third)]
            yield self._reroute(third, self._new_trunks(third, count, beside=[]))
        # The decomposition is what makes sure that a corner point gets a plan.
        for third in thirds:
            if sum(loads.lines) == loads.lines[pair_without(third)]:
                yield decompose(network, third, loads, self._taken)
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
        if len(trunks) < self._most_trunks(third):
            yield self._reroute(third, trunks + self._new_trunks(third, 1, beside=trunks))

    def _most_trunks(self, third: int) -> int:
        """Return the number of trunks in a plan that has no ring. Each ring makes it one less."""
        return self._loads.multicast + self._loads.lines[pair_without(third)]

    def _new_trunks(self, third: int, count: int, beside: Sequence[Route]) -> list[Route]:
        first, second = other_two(third)
        taken = self._taken.union(*beside)
        return disjoint_routes(self._network, first, [Goal(count, [second])], taken=taken) or []

    def _reroute(self, third: int, trunks: Sequence[Route]) -> list[Shape] | None:
        """Complete these trunks with routes from the third source, unless that was tried before."""
        network, loads = self._network, self._loads
        ring_count = self._most_trunks(third) - len(trunks)
        line_star_count = loads.multicast - 2 * ring_count
        if ring_count < 0 or line_star_count < 0 or (third, frozenset(trunks)) in self._tried:
            return None
        self._tried.add((third, frozenset(trunks)))

        goals = [Goal(ring_count + loads.lines[pair_of(third, end)], [end]) for end in other_two(third)]
        if line_star_count:
            goals.append(Goal(line_star_count, end_sets=[self._possible_hubs(trunk) for trunk in trunks]))
        arms = disjoint_routes(network, third, goals, taken=self._taken.union(*trunks))
        if arms is None:
            return None

        arm_to_hub = {arm[-1]: arm for arm in arms if arm[-1] not in network.sources}
        routes, line_stars = [arm for arm in arms if arm[-1] in network.sources], []
        for trunk in trunks:
            if arm := next((arm_to_hub[node] for node in trunk if node in arm_to_hub), None):
                line_stars.append(line_star(trunk, arm))
            else:
                routes.append(trunk)
        return assemble(network, routes, line_stars, loads)

    def _possible_hubs(self, trunk: Route) -> EndSet:
        """Price each node of a trunk as a hub: by the hops to the further end, so the middle is cheapest."""
        nodes = self._network.real_nodes(trunk)
        return {node: max(hops, len(nodes) - 1 - hops) for hops, node in enumerate(nodes)}


def _trunk(shape: Shape, third: int) -> Route | None:
    """Return the shape's route between the other two sources, unless it has none that avoids the third."""
    first, second = other_two(third)
    if shape.kind == "line-star":
        to_hub, from_hub = shape.routes[first], shape.routes[second][::-1]
        route = to_hub + from_hub[1:]
    else:
        route = shape.routes[pair_without(third) if shape.kind == "ring" else 0]
    return None if third in route else route
