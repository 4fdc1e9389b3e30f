"""Splits a network into rings and line-stars with the multicast rate h/2, as the paper's Lemma 1 promises.

Take h disjoint *trunks* between two sources, and h disjoint *arms* from the third source to the other two.
An arm and a trunk may still share relays. So each arm is cut short where it first meets a trunk, which makes
a *junction*. A trunk keeps only the junction nearest to each of its ends. The part between those two is no
longer needed, so an arm that ended there goes on to the next trunk that it meets. In the end:

- a trunk with no junction is a route between its two sources;
- a trunk with one junction is a line-star;
- a trunk with two is a route from each of its ends to the third source.

No relay is used twice, and every source still has h routes. So the routes can be put together into rings and
further line-stars, and twice the rings plus the line-stars are h.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from tercet.planning.disjoint.whole_loads import WholeLoads
from tercet.planning.graph.flows import Goal
from tercet.planning.graph.network import Network, Route, Shape, line, line_star, other_two, pair_of, ring
from tercet.planning.graph.routes import disjoint_routes


class _Junction(NamedTuple):
    position: int
    """The index in the trunk of the node at which the arm meets it."""
    arm: Route
    """The arm up to that node."""
    rest: Route
    """The arm after that node, where it goes on if the trunk does not keep this junction."""


def decompose(
    network: Network, third: int, loads: WholeLoads, taken: Collection[int] = ()
) -> list[Shape] | None:
    """Return shapes for loads whose lines, if there are any, join the two sources other than `third`.

    With no relay taken, it succeeds for any multicast load up to h, and at the combined corner point.
    """
    first, second = other_two(third)
    trunk_goal = Goal(loads.multicast + sum(loads.lines), [second])
    trunks = disjoint_routes(network, first, [trunk_goal], taken=taken, through=[third])
    arms = disjoint_routes(network, third, [Goal(loads.multicast, [first, second])], taken=taken)
    if trunks is None or arms is None:
        return None
    routes, line_stars = _untangle(trunks, arms, third)
    return assemble(network, routes, line_stars, loads)


def assemble(
    network: Network, routes: Sequence[Route], line_stars: Sequence[Shape], loads: WholeLoads
) -> list[Shape] | None:
    """Make shapes for the loads from line-stars and routes between sources, which are all disjoint."""
    by_pair: list[list[Route]] = [[], [], []]
    for route in sorted(routes, key=network.hops):
        by_pair[pair_of(route[0], route[-1])].append(route)
    if any(len(group) < count for group, count in zip(by_pair, loads.lines, strict=True)):
        return None
    # Unicast gets the longest routes of each pair.
    lines = [
        line(group.pop()) for group, count in zip(by_pair, loads.lines, strict=True) for _ in range(count)
    ]

    # A ring takes a route of each pair. Two routes that are left over make a line-star, whose hub is their
    # common source. A message then travels both, so those are the shortest, and paired long with short.
    fewest, middle, most = sorted(by_pair, key=len)
    joined = len(middle) - len(fewest)
    multicast = [*line_stars, *map(_join, middle[:joined], most[:joined][::-1])]
    multicast += [ring(three) for three in zip(fewest, middle[joined:], most[joined:], strict=False)]

    surplus = sum(shape.load for shape in multicast) - loads.multicast
    if surplus < 0:
        return None
    return (_shortest_for_load(network, multicast, loads.multicast) if surplus else multicast) + lines


def _untangle(trunks: list[Route], arms: list[Route], third: int) -> tuple[list[Route], list[Shape]]:
    """Turn the trunks and arms into routes between sources, and line-stars, which share no relay."""
    routes, junctions = _find_junctions(trunks, arms, third)
    line_stars = []
    for trunk, on_trunk in zip(trunks, junctions, strict=True):
        match on_trunk:
            case []:
                routes.append(trunk)
            case [only]:
                line_stars.append(line_star(trunk, only.arm))
            case [low, high]:
                routes += [trunk[: low.position] + low.arm[::-1], high.arm + trunk[high.position + 1 :]]
    return routes, line_stars


def _find_junctions(
    trunks: list[Route], arms: list[Route], third: int
) -> tuple[list[Route], list[list[_Junction]]]:
    """Return the arms that go all the way to a source, and the junctions that each trunk keeps."""
    place_on_trunk = {
        node: (index, position)
        for index, trunk in enumerate(trunks)
        for position, node in enumerate(trunk[1:-1], start=1)
    }
    # A trunk through the third source is two routes to it already, as if two empty arms met it there.
    junctions = [
        [_Junction(trunk.index(third), (third,), ())] * 2 if third in trunk else [] for trunk in trunks
    ]
    whole_arms = []
    advancing = [(arm[:1], arm[1:]) for arm in arms]
    while advancing:
        behind, ahead = advancing.pop()
        steps = next((steps for steps, node in enumerate(ahead, start=1) if node in place_on_trunk), None)
        if steps is None:
            whole_arms.append(behind + ahead)
            continue
        index, position = place_on_trunk[ahead[steps - 1]]
        on_trunk = junctions[index]
        on_trunk.append(_Junction(position, behind + ahead[:steps], ahead[steps:]))
        on_trunk.sort()
        if len(on_trunk) == 3:
            middle = on_trunk.pop(1)
            if middle.rest:
                advancing.append((middle.arm, middle.rest))
    return whole_arms, junctions


def _join(trunk: Route, arm: Route) -> Shape:
    """Return the line-star of two routes that have one source in common."""
    return line_star(trunk, arm if arm[-1] in (trunk[0], trunk[-1]) else arm[::-1])


def _shortest_for_load(network: Network, shapes: list[Shape], load: int) -> list[Shape]:
    """Keep the shortest shapes that carry exactly this load. A ring that is too much loses a side."""
    kept = []
    for shape in sorted(shapes, key=network.longest_path):
        if load == 1 and shape.kind == "ring":
            shape = _join(*sorted(shape.routes, key=network.hops)[:2])
        if load > 0:
            kept.append(shape)
            load -= shape.load
    return kept
