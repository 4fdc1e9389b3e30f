"""The algebra of the star in Theorem 2 (Section III-B), which the hub and the arms share.

The hub, which is the paper's node 4, broadcasts

    X = k₁·W₁(p) + k₂·W₂(q) + k₃·W₃(u)

with the header (p, q, u, k). The bit k says which coefficients were used: the triplet a if it is 0, and b if
it is 1. A source subtracts its own term, and is left with one equation in two unknowns. So the hub sends the
same three messages twice, first with a and then with b. That is a *pair*, and it gives each source two
independent equations.

The arms are numbered 0, 1 and 2. Arm 0 leads to the source of W₁, whose index is p, and so on.
"""

from typing import Final

from tercet_node.field import inverse, scale
from tercet_node.link.outbox import Outbox
from tercet_node.roles import Lane
from tercet_node.wire import Indices

# The paper asks that aᵢ·bⱼ − aⱼ·bᵢ is never zero. With b all ones, it is enough that the three of a differ.
# A packet that is not the first of a pair then needs no multiplying.
A: Final[Indices] = (1, 2, 3)
B: Final[Indices] = (1, 1, 1)
OTHERS: Final[tuple[tuple[int, int], ...]] = ((1, 2), (0, 2), (0, 1))
"""For each arm, the other two."""

_INVERSE_OF_A: Final = tuple(inverse(coefficient) for coefficient in A)
_INVERSE_OF_DETERMINANT: Final = tuple(inverse(A[first] ^ A[second]) for first, second in OTHERS)


def term(arm: int, k: int, symbol: int) -> int:
    """kᵢ·Wᵢ: a message of this arm's source, times its coefficient."""
    return symbol if k else scale(A[arm], symbol)


def symbol_of(arm: int, k: int, lone_term: int) -> int:
    """Wᵢ from kᵢ·Wᵢ."""
    return lone_term if k else scale(_INVERSE_OF_A[arm], lone_term)


def solve(arm: int, with_a: int, with_b: int) -> tuple[int, int]:
    """The other two sources' messages x and y, from a pair without this arm's own terms.

    The two equations are with_a = a_x·x + a_y·y and with_b = x + y. In this field, subtracting is adding.
    """
    a_x = A[OTHERS[arm][0]]
    y = scale(_INVERSE_OF_DETERMINANT[arm], with_a ^ scale(a_x, with_b))
    return with_b ^ y, y


def header(arm: int, own: int, first: int, second: int, k: int) -> Indices:
    """(p, q, u, k), from the index of this arm's source and those of the other two."""
    if arm == 0:
        return own, first, second, k
    if arm == 1:
        return first, own, second, k
    return first, second, own, k


# What follows goes beyond the paper: packets are numbered and acknowledged, so that a lost one is repaired.


def unit_on(arm: int, indices: Indices) -> int:
    """A packet's number among those that travel out along this arm.

    Each of them brings the arm's source one new equation. So the packets up to this one are as many as the
    other two sources' messages that they reveal, which is the sum of those two indices. The first of a pair
    has advanced both indices but is only one equation, so it counts one less.
    """
    first, second = OTHERS[arm]
    k = indices[3]
    return indices[first] + indices[second] - (1 - k)


def outward_flow(arm: int) -> int:
    """The flow by which feedback names an arm's outward packets. They mix two sources, and this is one."""
    return (arm + 1) % 3


def outward_outbox(lane: Lane, arm: int, neighbour: int) -> Outbox:
    """The outbox of an arm's outward packets.

    A source may acknowledge the first of a pair a turn late, so one more unit than usual may be outstanding.
    """
    return Outbox(lane, neighbour, outward_flow(arm), narrow=lane.window + 1)


def echo_floors(
    outbox: Outbox, newest: tuple[int, int], acked: tuple[int, int], short_window: int
) -> tuple[int, int]:
    """The least values of the other two sources' indices in the next header that comes in along an arm.

    `newest` are those indices in the last packet that went out, and `acked` in the last one acknowledged.
    """
    if outbox.is_behind:
        return acked
    return newest[0] - short_window + 1, newest[1] - short_window + 1
