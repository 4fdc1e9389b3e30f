"""Rings and line-stars at the full rate h/2, from two sets of disjoint routes.

Take h *trunks* between two sources, and h *arms* from the third source to the other two. Each arm
advances until it lands on a trunk. A trunk keeps only the landing nearest to each of its ends: an arm
between those two moves on, over the part of the trunk that is no longer needed. In the end a trunk with
no landing is a line, one with one landing is a line-star, and one with two is a line from each of its
ends to the third source. No relay is used twice and every source still has h routes, so the lines
make up rings and line-stars with 2R + Q = h.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from tercet.planning.flows import disjoint_routes
from tercet.planning.network import PAIRS, Network, Route, Shape, line, line_star, others, ring


class _Landing(NamedTuple):
    position: int
    arm: Route
    """As far as the trunk."""
    rest: Route
    """Where the arm goes if it must move on."""


def decompose(
    network: Network, third: int, units: int, spare_lines: int = 0, taken: Collection[int] = ()
) -> list[Shape] | None:
    """Shapes with 2R + Q = units, and spare lines between the two sources other than `third`.

    It succeeds if units <= h and there are no spare lines, and at the combined corner point.
    """
    first, second = others(third)
    count = units + spare_lines
    trunks = disjoint_routes(network, first, count, {second: count}, taken=taken, through=[third])
    arms = disjoint_routes(network, third, units, {first: units, second: units}, taken=taken)
    if trunks is None or arms is None:
        return None
    routes, stars = _splice(trunks, arms, third)
    by_pair = {pair: [route for route in routes if {route[0], route[-1]} == set(pair)] for pair in PAIRS}
    for group in by_pair.values():
        group.sort(key=network.hops)
    if len(by_pair[first, second]) < spare_lines:
        return None
    spare = [line(by_pair[first, second].pop()) for _ in range(spare_lines)]
    return _trim(network, stars + join_lines(list(by_pair.values())), units) + spare


def join_lines(by_pair: Sequence[Sequence[Route]]) -> list[Shape]:
    """Rings, then line-stars with a source as hub, from each pair's routes, which are sorted by length."""
    fewest, middle, most = sorted(by_pair, key=len)
    joined = len(middle) - len(fewest)
    # A message crosses both routes of such a line-star, so these get the shortest, paired long with short.
    stars = [_join(*two) for two in zip(middle[:joined], most[:joined][::-1], strict=True)]
    return [ring(three) for three in zip(fewest, middle[joined:], most[joined:], strict=False)] + stars


def _join(trunk: Route, arm: Route) -> Shape:
    return line_star(trunk, arm if arm[-1] in (trunk[0], trunk[-1]) else arm[::-1])


def _splice(trunks: list[Route], arms: list[Route], third: int) -> tuple[list[Route], list[Shape]]:
    """Disjoint routes between sources, and line-stars."""
    place = {
        node: (index, position)
        for index, trunk in enumerate(trunks)
        for position, node in enumerate(trunk[1:-1], start=1)
    }
    # A trunk through the third source is two lines already, as if two empty arms had landed there.
    kept = [[_Landing(trunk.index(third), (third,), ())] * 2 if third in trunk else [] for trunk in trunks]
    routes = []
    moving = [(arm[:1], arm[1:]) for arm in arms]
    while moving:
        behind, ahead = moving.pop()
        step = next((step for step, node in enumerate(ahead, start=1) if node in place), None)
        if step is None:
            routes.append(behind + ahead)
            continue
        index, position = place[ahead[step - 1]]
        landings = kept[index]
        landings.append(_Landing(position, behind + ahead[:step], ahead[step:]))
        landings.sort()
        if len(landings) == 3 and (middle := landings.pop(1)).rest:
            moving.append((middle.arm, middle.rest))

    stars = []
    for trunk, landings in zip(trunks, kept, strict=True):
        match landings:
            case []:
                routes.append(trunk)
            case [only]:
                stars.append(line_star(trunk, only.arm))
            case [low, high]:
                routes += [trunk[: low.position] + low.arm[::-1], high.arm + trunk[high.position + 1 :]]
    return routes, stars


def _trim(network: Network, shapes: list[Shape], units: int) -> list[Shape]:
    """The shortest shapes that make up exactly `units`."""
    kept = []
    for shape in sorted(shapes, key=network.longest_path):
        if units == 1 and shape.kind == "ring":
            shape = _join(*sorted(shape.routes, key=network.hops)[:2])
        if units > 0:
            kept.append(shape)
            units -= 2 if shape.kind == "ring" else 1
    return kept
