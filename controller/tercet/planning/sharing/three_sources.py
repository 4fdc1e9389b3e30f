"""Starts the linear program for three sources from their corner points, and finds their rate region."""

from collections.abc import Sequence
from fractions import Fraction

from tercet.planning.disjoint.search import disjoint_shapes
from tercet.planning.disjoint.whole_loads import WholeLoads, corner, unicast_corner
from tercet.planning.graph.network import PAIRS, Network, third_source
from tercet.planning.model import Region
from tercet.planning.sharing.program import SharingProgram


def program_from_corners(
    network: Network, cuts: Sequence[int], *more: WholeLoads, multicast: bool
) -> SharingProgram:
    """Return a program whose first columns are the blocks of the corner points, and of `more` loads."""
    points = [unicast_corner(cuts, third) for third in network.sources]
    if multicast:
        points.append(corner(cuts, "combined"))
    shapes = [shape for loads in (*points, *more) for shape in disjoint_shapes(network, loads) or []]
    return SharingProgram(network, shapes)


def find_region(network: Network, cuts: tuple[int, ...]) -> Region:
    # These rates, before they are rounded down, fill all three cuts at once. So their lines are a good start.
    lines = tuple((cuts[a] + cuts[b] - cuts[third_source(a, b)]) // 2 for a, b in PAIRS)
    program = program_from_corners(network, cuts, WholeLoads(0, lines), multicast=False)
    return Region(cuts, program.maximise(None, enough=Fraction(sum(cuts), 2)).total)
