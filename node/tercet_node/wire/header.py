"""The paper's header, which Tercet calls the short one: a block's label, and the low bits of each index."""

from collections.abc import Iterator
from itertools import islice, product
from typing import Final

from tercet_node.compiled.kernel import TRAILER_BYTES
from tercet_node.wire.trailer import SHORT_FORM, Seal

Indices = tuple[int, ...]
"""The values of a header's fields, such as (p, q), in full."""

MAX_FIELDS: Final = 4  # p, q, u and k
LABEL_BITS: Final = 16  # the most that a block label can take
MAX_DATAGRAM_BYTES: Final = 65_507  # UDP over IPv4
# Feedback on gaps is cut short to fit this, so that the largest message does not depend on the loss.
MAX_WIDE_HEADER_BYTES: Final = 42


def overhead_bytes(header_bits: int) -> int:
    """What a data datagram holds beyond its longest message: header, length marker and trailer."""
    return (header_bits + 7) // 8 + 1 + TRAILER_BYTES


MAX_OVERHEAD_BYTES: Final = overhead_bytes(8 * MAX_WIDE_HEADER_BYTES)


def field_at(datagram: bytes, end_bit: int, width: int) -> int:
    """The field of `width` bits that ends `end_bit` bits from the datagram's start."""
    start_bit, padding = end_bit - width, -end_bit % 8
    bits = 0
    for place in range(start_bit // 8, min((end_bit + 7) // 8, len(datagram))):
        bits = (bits << 8) | datagram[place]
    return (bits >> padding) & ((1 << width) - 1)


class ShortFormat:
    """Writes and reads the datagrams of one sender on one lane."""

    def __init__(self, seal: Seal, label: tuple[int, int], widths: tuple[int, ...]) -> None:
        """`label` is the block field's value and width, and `widths` are those of the code's fields."""
        self.seal = seal
        self._label, label_bits = label
        self._widths = widths
        self._field_bits = sum(widths)
        self._bits = label_bits + self._field_bits
        self._bytes = (self._bits + 7) // 8
        self._padding = -self._bits % 8

    def write(self, indices: Indices, body: bytes) -> bytes:
        bits = self._label
        for place, width in enumerate(self._widths):
            bits = (bits << width) | (indices[place] & ((1 << width) - 1))
        header = (bits << self._padding).to_bytes(self._bytes, "big")
        return self.seal.seal(SHORT_FORM, header, body, indices)

    def read(self, datagram: bytes, floors: Indices) -> tuple[Indices, bytes | None]:
        """Unwrap the header: each index is the least one, from its floor on, that ends in the bits that came.

        Return the indices and the body. The body is None if the datagram was not sent with those indices.
        """
        bits = field_at(datagram, self._bits, self._field_bits)
        shift = self._field_bits
        unwrapped = []
        for place, width in enumerate(self._widths):
            shift -= width
            floor = floors[place]
            unwrapped.append(floor + (((bits >> shift) - floor) & ((1 << width) - 1)))
        indices = tuple(unwrapped)
        return indices, self.seal.open(SHORT_FORM, datagram, self._bytes, indices)

    def last_field(self, datagram: bytes) -> int:
        """The header's last field, before the datagram has been checked."""
        return field_at(datagram, self._bits, self._widths[-1])

    def other_laps(self, indices: Indices, counters: int, most: int) -> Iterator[Indices]:
        """What else the indices may be, if the first `counters` fields have wrapped up to `most` times."""
        laps = [0, *(sign * lap for lap in range(1, most + 1) for sign in (1, -1))]
        choices = [
            [index + (lap << self._widths[place]) for lap in laps] if place < counters else [index]
            for place, index in enumerate(indices)
        ]
        return islice(product(*choices), 1, None)
