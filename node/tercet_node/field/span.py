"""Gaussian elimination on rows. A row is a symbol whose first bytes are its coding vector."""

from random import Random

from tercet_node.compiled.kernel import to_body
from tercet_node.field.arithmetic import inverse, products, scale


def _coefficient(row: int, column: int) -> int:
    return (row & (0xFF << 8 * column)) >> 8 * column


def _times(factor: int, row: bytes) -> int:
    return int.from_bytes(row.translate(products(factor)), "little")


class Span:
    """The space that some rows span. It holds at most one row for each column."""

    def __init__(self, columns: range) -> None:
        self._mask = (1 << 8 * columns.stop) - (1 << 8 * columns.start)
        # By pivot. Each row is 1 at its own pivot, and 0 at those of the rows before it.
        self._rows: dict[int, bytes] = {}

    @property
    def rank(self) -> int:
        return len(self._rows)

    def width(self, row: int) -> int:
        """One past the last of this span's columns in which the row is not zero."""
        return ((row & self._mask).bit_length() + 7) >> 3

    def reduce(self, row: int) -> int:
        """What is left of the row without its part in this span."""
        for pivot, known in self._rows.items():
            if factor := _coefficient(row, pivot):
                row ^= _times(factor, known)
        return row

    def add(self, row: int) -> bool:
        """Add the row if it is innovative, which means that it was not in the span. Return whether it was."""
        row = self.reduce(row)
        if not (width := self.width(row)):
            return False
        self._rows[width - 1] = to_body(scale(inverse(_coefficient(row, width - 1)), row))
        return True

    def mix(self, random: Random) -> int:
        """A uniformly random row of the span."""
        row = 0
        for factor, known in zip(random.randbytes(self.rank), self._rows.values(), strict=True):
            row ^= _times(factor, known)
        return row

    def solve(self) -> list[int]:
        """At full rank: the rows whose coding vectors are the unit vectors, in order."""
        solved = Span(range(0))
        for pivot, row in reversed(self._rows.items()):
            solved._rows[pivot] = to_body(solved.reduce(int.from_bytes(row, "little")))
        return [int.from_bytes(row, "little") for _, row in sorted(solved._rows.items())]


def innovative_mix(whole: Span, sent: Span, width: int, random: Random) -> int:
    """A random row of `whole` that `sent` lacks; it is added there.

    A sender knows what it has sent, so it draws again in place of wasting a transmission. It also keeps the
    vector's last coefficient from being zero, which tells a destination the size of a partial generation.
    """
    while True:
        row = whole.mix(random)
        if whole.width(row) == width and sent.add(row):
            return row
