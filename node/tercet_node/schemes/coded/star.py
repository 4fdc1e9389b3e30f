"""The algebra of the star (Theorem 2): two sums of the same three messages let each source find two.

A packet is c₁·W₁(p) + c₂·W₂(q) + c₃·W₃(u), where c is A when k = 0 and B when k = 1. The two packets with
the same indices are a pair. What travels out along an arm is the pair without that arm's own term. Its
two indices never fall, so their sum, the pair's rank, orders the pairs on that arm.
"""

from tercet_node.field import inverse, scale

# Every 2×2 minor is non-zero. B is all ones because idle nodes repeat k = 1, which then needs no multiplying.
A = (1, 2, 3)
B = (1, 1, 1)
OTHERS = ((1, 2), (0, 2), (0, 1))

_UNDO_A = tuple(inverse(coefficient) for coefficient in A)
_UNDO_MINOR = tuple(inverse(A[first] ^ A[second]) for first, second in OTHERS)


def term(arm: int, k: int, symbol: int) -> int:
    return symbol if k else scale(A[arm], symbol)


def symbol_of(arm: int, k: int, lone_term: int) -> int:
    return lone_term if k else scale(_UNDO_A[arm], lone_term)


def solve(arm: int, with_a: int, with_b: int) -> tuple[int, int]:
    """The other two sources' symbols, from a pair that lacks this arm's term."""
    second = scale(_UNDO_MINOR[arm], with_a ^ scale(A[OTHERS[arm][0]], with_b))
    return with_b ^ second, second


def header(arm: int, own: int, first: int, second: int, k: int) -> tuple[int, int, int, int]:
    """(p, q, u, k) from an arm's own index and the other two."""
    if arm == 0:
        return own, first, second, k
    return (first, own, second, k) if arm == 1 else (first, second, own, k)


def acknowledged(rank: int, k: int) -> int:
    """The rank that an echo proves complete. A first half is sent at most one step ahead in each index."""
    return rank if k else rank - 2
