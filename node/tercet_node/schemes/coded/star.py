"""The algebra of the star (Theorem 2): two sums of the same three messages let each source find two.

A packet is c₁·W₁(p) + c₂·W₂(q) + c₃·W₃(u), where c is A when k = 0 and B when k = 1. When all three indices
advance, the hub sends both: a pair. When one advances, each listener has one unknown, so k = 1 is enough.

What travels out along an arm is the packet without that arm's own term. Each brings one new equation, so
the sum of its two indices numbers it: that is its unit on the arm.
"""

from typing import Final

from tercet_node.field import inverse, scale
from tercet_node.link.outbox import Outbox
from tercet_node.roles import Lane
from tercet_node.wire import Indices

# Every 2×2 minor is non-zero. B is all ones because idle nodes repeat k = 1, which then needs no multiplying.
A: Final[Indices] = (1, 2, 3)
B: Final[Indices] = (1, 1, 1)
OTHERS: Final[tuple[tuple[int, int], ...]] = ((1, 2), (0, 2), (0, 1))

_UNDO_A: Final = tuple(inverse(coefficient) for coefficient in A)
_UNDO_MINOR: Final = tuple(inverse(A[first] ^ A[second]) for first, second in OTHERS)


def term(arm: int, k: int, symbol: int) -> int:
    return symbol if k else scale(A[arm], symbol)


def symbol_of(arm: int, k: int, lone_term: int) -> int:
    return lone_term if k else scale(_UNDO_A[arm], lone_term)


def solve(arm: int, with_a: int, with_b: int) -> tuple[int, int]:
    """The other two sources' symbols, from a pair that lacks this arm's term."""
    second = scale(_UNDO_MINOR[arm], with_a ^ scale(A[OTHERS[arm][0]], with_b))
    return with_b ^ second, second


def header(arm: int, own: int, first: int, second: int, k: int) -> Indices:
    """(p, q, u, k) from an arm's own index and the other two."""
    if arm == 0:
        return own, first, second, k
    return (first, own, second, k) if arm == 1 else (first, second, own, k)


def unit_on(arm: int, indices: Indices) -> int:
    """A pair advances the sum of the other two indices by two, and its first half is one step short."""
    return indices[0] + indices[1] + indices[2] - indices[arm] + indices[3] - 1


def outward_flow(arm: int) -> int:
    """The name that feedback gives to the mixture which travels out along an arm."""
    return (arm + 1) % 3


def outward_outbox(lane: Lane, arm: int, neighbour: int) -> Outbox:
    """A source may acknowledge a first half a turn late, so one more unit may be outstanding."""
    return Outbox(lane, neighbour, outward_flow(arm), narrow=lane.window + 1)


def echo_floors(
    outbox: Outbox, newest: tuple[int, int], acked: tuple[int, int], window: int
) -> tuple[int, int]:
    """The least outward indices that a short header from further out on the arm should echo."""
    if outbox.is_behind:
        return acked
    return newest[0] - window + 1, newest[1] - window + 1
