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

from tercet.planning.flows import Goal, disjoint_routes
from tercet.planning.network import Network, Route, Shape, line, line_star, others, ring


class _Landing(NamedTuple):
    position: int
    arm: Route
    """As far as the trunk."""
    rest: Route
    """Where the arm goes if it must move on."""


class Order(NamedTuple):
    """Whole blocks to find: 2R + Q = `units`, and besides those some lines for each pair."""

    units: int
    lines: tuple[int, ...] = (0, 0, 0)


def decompose(network: Network, third: int, order: Order, taken: Collection[int] = ()) -> list[Shape] | None:
    """The shapes of an order whose lines, if any, join the two sources other than `third`.

    It succeeds for up to h units without lines, and at the combined corner point.
    """
    first, second = others(third)
    goal = Goal(order.units + sum(order.lines), [second])
    trunks = disjoint_routes(network, first, [goal], taken=taken, through=[third])
    arms = disjoint_routes(network, third, [Goal(order.units, [first, second])], taken=taken)
    if trunks is None or arms is None:
        return None
    return assemble(network, *_splice(trunks, arms, third), order)


def assemble(
    network: Network, routes: Sequence[Route], stars: Sequence[Shape], order: Order
) -> list[Shape] | None:
    """Fill an order from line-stars and routes between sources, all of them disjoint."""
    by_pair: list[list[Route]] = [[], [], []]
    for route in sorted(routes, key=network.hops):
        by_pair[route[0] + route[-1] - 1].append(route)
    if any(len(group) < count for group, count in zip(by_pair, order.lines, strict=True)):
        return None
    lines = [
        line(group.pop()) for group, count in zip(by_pair, order.lines, strict=True) for _ in range(count)
    ]

    fewest, middle, most = sorted(by_pair, key=len)
    joined = len(middle) - len(fewest)
    # A message crosses both routes that meet at a source, so these are the shortest, paired long with short.
    shapes = [*stars, *(_join(*two) for two in zip(middle[:joined], most[:joined][::-1], strict=True))]
    shapes += [ring(three) for three in zip(fewest, middle[joined:], most[joined:], strict=False)]
    surplus = len(stars) + len(fewest) + len(middle) - order.units
    if surplus < 0:
        return None
    return (_trim(network, shapes, order.units) if surplus else shapes) + lines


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
            units -= shape.units
    return kept
