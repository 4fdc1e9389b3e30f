"""Loads that are whole numbers, and the corner points of the rate region as such loads."""

from collections.abc import Sequence
from typing import NamedTuple

from tercet.planning.graph.network import PAIRS, other_two, pair_of


class WholeLoads(NamedTuple):
    """How many blocks are wanted, each with all slots."""

    multicast: int
    """Twice the multicast rate. A ring carries 2 of this, and a line-star 1."""
    lines: tuple[int, ...] = (0, 0, 0)
    """The number of lines for each of `PAIRS`."""


def corner(cuts: Sequence[int], kind: str) -> WholeLoads:
    """Return the corner point that a kind of demand asks for."""
    if len(cuts) == 2:
        return WholeLoads(0, (cuts[0], 0, 0))
    if kind == "unicast":
        return unicast_corner(cuts, third=2)
    h = min(cuts)
    if kind == "multicast":
        return WholeLoads(h)
    # Multicast fills the smallest cut, so only the other two sources can have lines too.
    return WholeLoads(h, tuple(min(cuts[a], cuts[b]) - h for a, b in PAIRS))


def unicast_corner(cuts: Sequence[int], third: int) -> WholeLoads:
    """Give the other two sources the most lines between them. The rest of their cuts goes to the third."""
    first, second = other_two(third)
    between = min(cuts[first], cuts[second])
    lines = [between] * len(PAIRS)
    for source in first, second:
        lines[pair_of(source, third)] = cuts[source] - between
    return WholeLoads(0, tuple(lines))
