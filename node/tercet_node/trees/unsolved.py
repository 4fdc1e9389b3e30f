"""Sums whose two messages are both still unknown. Either one, when it comes, gives the other."""

from collections import defaultdict

Message = tuple[int, int]
"""A tree, and an index on it."""


class UnsolvedSums:
    """They are bounded by the send windows, since no message is sent beyond those."""

    def __init__(self) -> None:
        self._sums: defaultdict[Message, dict[Message, int]] = defaultdict(dict)

    def add(self, one: Message, other: Message, total: int) -> None:
        self._sums[one][other] = self._sums[other][one] = total

    def solve(self, known: Message, symbol: int) -> list[tuple[Message, int]]:
        """Take out the sums that hold this message, and return the other message of each."""
        partners = self._sums.pop(known, {})
        for partner in partners:
            del self._sums[partner][known]
        return [(partner, total ^ symbol) for partner, total in partners.items()]
