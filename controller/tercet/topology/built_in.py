"""The topologies that have a name, such as `demo` and `grid:5x4`."""

import math
import random
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from tercet.errors import InputError
from tercet.topology.attributes import Position
from tercet.topology.limits import MAX_LINKS, MAX_NODES
from tercet.topology.model import Topology
from tercet.topology.sources import check_source_count, reachable

# Where the three sources are drawn: a triangle around the origin.
_CORNERS = {1: (0.0, 1.0), 2: (-0.866, -0.5), 3: (0.866, -0.5)}
_HUB = 4


def _numbered(
    count: int,
    links: Iterable[tuple[int, int]],
    positions: Mapping[int, Position],
    sources: Iterable[int] = (1, 2, 3),
) -> Topology:
    """A topology of the nodes 1 to `count`."""
    names = [str(number) for number in range(count + 1)]
    return Topology(
        nodes=tuple(names[1:]),
        links=tuple((names[u], names[v]) for u, v in links),
        sources=tuple(names[source] for source in sources if source <= count),
        positions={names[node]: position for node, position in positions.items()},
    )


def _require(condition: bool, cause: str) -> None:
    if not condition:
        raise InputError(cause)


def _check_size(nodes: int, links: float = 0) -> None:
    _require(nodes >= 2, "a network needs at least two nodes")
    _require(nodes <= MAX_NODES, f"{nodes:,} nodes are more than the limit of {MAX_NODES:,}")
    _require(links <= MAX_LINKS, f"about {links:,.0f} links are more than the limit of {MAX_LINKS:,}")


def _paths(anchors: Mapping[int, Position], *paths: tuple[int, int, int]) -> Topology:
    """Join anchors by straight paths (start, end, hops), numbering the new relays in turn."""
    _require(all(hops >= 1 for _, _, hops in paths), "each length must be at least one hop")
    _check_size(len(anchors) + sum(hops - 1 for _, _, hops in paths))
    positions = dict(anchors)
    links: list[tuple[int, int]] = []
    for start, end, hops in paths:
        (x0, y0), (x1, y1) = anchors[start], anchors[end]
        relays = range(len(positions) + 1, len(positions) + hops)
        for step, relay in enumerate(relays, 1):
            positions[relay] = (x0 + (x1 - x0) * step / hops, y0 + (y1 - y0) * step / hops)
        links += pairwise([start, *relays, end])
    return _numbered(len(positions), links, positions)


def _demo() -> Topology:
    """A line-star with arms of 1, 2 and 2 hops, inside a ring with sides of 3, 3 and 2."""
    walks = [(1, 4), (2, 5, 4), (3, 6, 4), (1, 7, 8, 2), (1, 9, 10, 3), (2, 11, 3)]
    right = {3: (3.0, -1.6), 6: (1.4, -0.5), 9: (1.9, 2.2), 10: (3.1, 0.5)}
    twin_on_right = {2: 3, 5: 6, 7: 9, 8: 10}
    left = {node: (-right[twin][0], right[twin][1]) for node, twin in twin_on_right.items()}
    positions = {1: (0.0, 2.9), 4: (0.0, 0.7), 11: (0.0, -2.5), **left, **right}
    return _numbered(11, (link for walk in walks for link in pairwise(walk)), dict(sorted(positions.items())))


def _line(count: int) -> Topology:
    _check_size(count)
    nodes = range(1, count + 1)
    return _numbered(count, pairwise(nodes), {node: (node - 1.0, 0.0) for node in nodes}, sources=(1, count))


def _line_star(a: int = 1, b: int = 1, c: int = 1) -> Topology:
    _check_size(max(a + b + c + 1, 2))
    ends = {node: (x * arm, y * arm) for (node, (x, y)), arm in zip(_CORNERS.items(), (a, b, c), strict=True)}
    return _paths({**ends, _HUB: (0.0, 0.0)}, (1, _HUB, a), (2, _HUB, b), (3, _HUB, c))


def _ring(a: int, b: int, c: int) -> Topology:
    return _paths(_CORNERS, (1, 2, a), (1, 3, b), (2, 3, c))


def _circle(count: int) -> dict[int, Position]:
    """Where that many sources are drawn: clockwise from the top."""
    check_source_count(count)
    angles = (2 * math.pi * place / count for place in range(count))
    return {node: (round(math.sin(turn), 3), round(math.cos(turn), 3)) for node, turn in enumerate(angles, 1)}


def _star(count: int | None = None) -> Topology:
    if count is None:
        return _line_star()
    sources, hub = _circle(count), count + 1
    return _numbered(hub, ((source, hub) for source in sources), {**sources, hub: (0.0, 0.0)}, sources)


def _cycle(count: int) -> Topology:
    _require(count >= 3, "a cycle needs at least three sources")
    sources = _circle(count)
    return _numbered(count, pairwise([*sources, 1]), sources, sources)


def _grid(width: int, height: int) -> Topology:
    _check_size(width * height, 2 * width * height - width - height)
    cells = [(x, y) for y in range(height) for x in range(width)]
    # The sources stand far apart, but off the border where there is room, so that each has four links.
    inset = int(min(width, height) >= 5)
    spread = [(inset, inset), (width - 1 - inset, inset), (width // 2, height - 1 - inset)]
    if min(width, height) == 1:
        spread = [cells[0], cells[-1], cells[len(cells) // 2]]
    number = {cell: index for index, cell in enumerate(dict.fromkeys(spread + cells), 1)}
    links = (
        (number[x, y], number[cell]) for x, y in cells for cell in ((x + 1, y), (x, y + 1)) if cell in number
    )
    positions = {node: (float(x), float(height - 1 - y)) for (x, y), node in number.items()}
    return _numbered(len(cells), links, positions)


def _erdos_renyi(count: int, probability: float, seed: int) -> Topology:
    _require(probability <= 1, "P is a probability, from 0 to 1")
    _check_size(count, math.comb(count, 2) * probability)
    import networkx

    # networkx divides by log(1 − P), which is zero for a P below the precision of a float.
    graph = networkx.fast_gnp_random_graph(count, probability if 1 - probability < 1 else 0, seed=seed)
    return _keep_reachable_sources(_numbered(count, ((u + 1, v + 1) for u, v in graph.edges), {}))


def _geometric(count: int, radius: float, seed: int) -> Topology:
    # The chance that two points of the unit square lie within r of each other; past r = 1 it is near 1.
    r = min(radius, 1.0)
    _check_size(count, math.comb(count, 2) * (math.pi * r**2 - 8 * r**3 / 3 + r**4 / 2))
    from scipy.spatial import KDTree

    generator = random.Random(seed)
    points = [(generator.random(), generator.random()) for _ in range(count)]
    pairs = KDTree(points).query_pairs(min(radius, 2.0), output_type="ndarray") + 1
    return _keep_reachable_sources(_numbered(count, sorted(pairs.tolist()), dict(enumerate(points, 1))))


def _keep_reachable_sources(topology: Topology) -> Topology:
    """A random graph may leave nodes 1, 2 and 3 apart. Then other sources must be chosen."""
    component = reachable(topology.neighbours(), "1")
    return topology if all(node in component for node in topology.sources) else replace(topology, sources=())


class _Family(NamedTuple):
    """The built-ins that share a name and differ in their arguments."""

    usage: str
    example: str
    arguments: str
    """A pattern with one group for each argument."""
    build: Callable[..., Topology]
    is_random: bool = False


_WHOLE = r"(\d{1,100})"
_REAL = r"((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_FAMILIES = {
    "demo": _Family("demo", "demo", "", _demo),
    "line": _Family("line:M", "line:5", _WHOLE, _line),
    "star": _Family("star:N", "star:5", f"{_WHOLE}?", _star),
    "cycle": _Family("cycle:N", "cycle:4", _WHOLE, _cycle),
    "line-star": _Family("line-star:A,B,C", "line-star:1,2,3", ",".join([_WHOLE] * 3), _line_star),
    "ring": _Family("ring:A,B,C", "ring:2,2,3", ",".join([_WHOLE] * 3), _ring),
    "grid": _Family("grid:WxH", "grid:5x4", f"{_WHOLE}[x×]{_WHOLE}", _grid),
    "er": _Family("er:N,P", "er:50,0.1", f"{_WHOLE},{_REAL}", _erdos_renyi, is_random=True),
    "geometric": _Family("geometric:N,RADIUS", "geometric:50,0.25", f"{_WHOLE},{_REAL}", _geometric, True),
}
USAGES = tuple(family.usage for family in _FAMILIES.values())


def is_random(target: str) -> bool:
    """Whether this target's graph depends on the seed."""
    name, colon, _ = target.partition(":")
    return bool(colon) and name in _FAMILIES and _FAMILIES[name].is_random


def is_built_in(target: str) -> bool:
    """Whether the target names a family, whatever its arguments are."""
    return target.partition(":")[0] in _FAMILIES


def build_built_in(target: str, seed: int) -> Topology:
    name, _, arguments = target.partition(":")
    family = _FAMILIES[name]
    match = re.fullmatch(family.arguments, re.sub(r"\s*([,x])\s*", r"\1", arguments.strip().lower()))
    if not match:
        example = f", as in {family.example}" if family.arguments else ", with no arguments"
        raise InputError(f"{target}: write it as {family.usage}{example}")
    try:
        if family.is_random:
            topology = family.build(int(match[1]), float(match[2]), seed)
        else:
            topology = family.build(*map(int, filter(None, match.groups())))
    except InputError as error:
        raise InputError(f"{target}: {error}") from None
    return replace(topology, name=target)
