"""The datagram: a bit-packed header, the coded body and a trailer. docs/wire-format.md has the layout."""

import struct
from collections.abc import Iterator
from hashlib import blake2b
from itertools import accumulate, islice, product
from typing import Final

from tercet_node.compiled import kernel
from tercet_node.compiled.kernel import MAX_FIELDS, TRAILER_BYTES, Seal

tag: Final = kernel.tag
form_if_intact: Final = kernel.form_if_intact

Indices = tuple[int, ...]

# What a datagram is for, as the records have it.
DATA: Final = 0
REPAIR: Final = 1  # it repeats a unit, and may carry new ones too
STATUS: Final = 2
PARITY: Final = 3
KINDS: Final[tuple[str, ...]] = ("data", "repair", "status", "parity")

# How it is laid out, as its trailer says.
SHORT_FORM: Final = 0  # the paper's header
WIDE_FORM: Final = 1
PROBE_FORM: Final = 2
PARITY_FORM: Final = 3

LABEL_BITS: Final = 16  # the most that a block label can take
MAX_DATAGRAM_BYTES: Final = 65_507  # UDP over IPv4

# Feedback on gaps is cut short to fit, so that the largest message does not depend on the loss.
MAX_WIDE_HEADER_BYTES: Final = 42
_BYTES: Final = [bytes([byte]) for byte in range(256)]


def overhead_bytes(header_bits: int) -> int:
    """What a data datagram holds beyond its longest message: header, length marker and trailer."""
    return (header_bits + 7) // 8 + 1 + TRAILER_BYTES


MAX_OVERHEAD_BYTES: Final = overhead_bytes(8 * MAX_WIDE_HEADER_BYTES)


def field_at(datagram: bytes, end_bit: int, width: int) -> int:
    return int.from_bytes(datagram[: (end_bit + 7) // 8]) >> -end_bit % 8 & (1 << width) - 1


def crc_seed(key: bytes) -> int:
    return int.from_bytes(blake2b(b"crc", key=key, digest_size=3).digest())


def seal_of(key: bytes, epoch: int, lane: int, sender: int) -> Seal:
    """For what one node sends on one lane in one epoch."""
    return Seal(key, struct.pack(">IiI", epoch, lane, sender), crc_seed(key))


class Format:
    """The paper's header. Its fields are spelt out, as a loop over them takes twice as long."""

    def __init__(self, seal: Seal, label: tuple[int, int], widths: tuple[int, ...]) -> None:
        """`label` is the block field's value and width; `widths` are those of the code's fields."""
        self.seal = seal
        self._seal, self._open = seal.seal, seal.open
        value, label_bits = label
        self._header_bytes = (label_bits + sum(widths) + 7) // 8
        shift = 8 * self._header_bytes - label_bits
        self._label = value << shift
        self._widths, self._count = widths, len(widths)
        padded = widths + (0,) * (MAX_FIELDS - len(widths))
        self._p_mask, self._q_mask, self._u_mask, self._k_mask = [(1 << width) - 1 for width in padded]
        self._p_shift, self._q_shift, self._u_shift, self._k_shift = [
            shift - end for end in accumulate(padded)
        ]
        self._last_field = label_bits + sum(widths), widths[-1] if widths else 0

    def write(self, indices: Indices, body: bytes) -> bytes:
        bits, count = self._label, self._count
        if count:
            bits |= (indices[0] & self._p_mask) << self._p_shift
        if count > 1:
            bits |= (indices[1] & self._q_mask) << self._q_shift
        if count > 2:
            bits |= (indices[2] & self._u_mask) << self._u_shift
            if count > 3:
                bits |= (indices[3] & self._k_mask) << self._k_shift
        header = _BYTES[bits] if self._header_bytes == 1 else bits.to_bytes(self._header_bytes, "big")
        return self._seal(SHORT_FORM, header, body, indices)

    def read(self, datagram: bytes, floors: Indices) -> tuple[Indices, bytes | None]:
        """The least indices, none below its floor, that end in the header's bits.

        With them comes the body, if the datagram was sent with exactly these full indices.
        """
        start, count = self._header_bytes, self._count
        bits = (
            datagram[0]
            if start == 1
            else datagram[0] << 8 | datagram[1]
            if start == 2
            else int.from_bytes(datagram[:start])
        )
        p = (floor := floors[0]) + ((bits >> self._p_shift) - floor & self._p_mask) if count else 0
        q = (floor := floors[1]) + ((bits >> self._q_shift) - floor & self._q_mask) if count > 1 else 0
        if count <= 2:
            indices: Indices = (p, q) if count == 2 else (p,)[:count]
        else:
            u = (floor := floors[2]) + ((bits >> self._u_shift) - floor & self._u_mask)
            k = (floor := floors[3]) + ((bits >> self._k_shift) - floor & self._k_mask) if count > 3 else 0
            indices = (p, q, u, k) if count > 3 else (p, q, u)
        return indices, self._open(SHORT_FORM, datagram, start, indices)

    def last_field(self, datagram: bytes) -> int:
        """Unchecked."""
        return field_at(datagram, *self._last_field)

    def other_laps(self, indices: Indices, counters: int, most: int) -> Iterator[Indices]:
        """What else the indices may be: the first `counters` fields, up to `most` laps up or down."""
        laps = [0, *(sign * lap for lap in range(1, most + 1) for sign in (1, -1))]
        choices = [
            [index + (lap << self._widths[place]) for lap in laps] if place < counters else [index]
            for place, index in enumerate(indices)
        ]
        return islice(product(*choices), 1, None)
