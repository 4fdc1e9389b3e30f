"""The datagram: a bit-packed header, the coded body and a trailer. docs/wire-format.md has the layout."""

import struct
from collections.abc import Iterator
from hashlib import blake2b
from hmac import compare_digest
from itertools import product
from typing import Final
from zlib import crc32

Indices = tuple[int, ...]

DATA: Final = 0
REPAIR: Final = 1
STATUS: Final = 2
KINDS: Final = ("data", "repair", "status")

CHECK_BYTES: Final = 5
TRAILER_BYTES: Final = CHECK_BYTES + 2
CRC_BITS: Final = 14
CRC_MASK: Final = (1 << CRC_BITS) - 1
LABEL_BITS: Final = 16  # the most that a block label can take
MAX_FIELDS: Final = 4  # p, q, u and k
MAX_DATAGRAM_BYTES: Final = 65_507  # UDP over IPv4

# Repair and status datagrams are rare, so they spell out the label, the sender's slot and whole indices.
LONG_HEADER: Final = struct.Struct(f">HQ{MAX_FIELDS}Q")
PADDING: Final = (0,) * MAX_FIELDS
_FRONT, _CHECK = slice(-TRAILER_BYTES), slice(-TRAILER_BYTES, -2)
_from_bytes = int.from_bytes
# The full indices and the kind, which the check covers although they do not travel.
_pack_indices = struct.Struct(f">{MAX_FIELDS}qB").pack
_pack_two = struct.Struct(">2q17x").pack  # the same, where u, k and the kind are 0


def overhead_bytes(header_bits: int) -> int:
    """What a data datagram holds beyond its longest message: header, length marker and trailer."""
    return (header_bits + 7) // 8 + 1 + TRAILER_BYTES


MAX_OVERHEAD_BYTES: Final = overhead_bytes(8 * LONG_HEADER.size)


def tag(datagram: bytes) -> int:
    """The trailer as a number. It tells datagrams apart, so records of sending and arrival join on it."""
    return _from_bytes(datagram[-TRAILER_BYTES:])


def kind_if_intact(datagram: bytes, its_tag: int, crc_seed: int) -> int | None:
    """The datagram's kind, or None if it is damaged or from another run. This does not authenticate."""
    kind = its_tag >> CRC_BITS & 3
    if (
        kind > STATUS
        or len(datagram) < TRAILER_BYTES
        or (crc32(datagram[:-2], crc_seed + kind) ^ its_tag) & CRC_MASK
    ):
        return None
    return kind


def crc_seed(key: bytes) -> int:
    return int.from_bytes(blake2b(b"crc", key=key, digest_size=3).digest())


class Format:
    """Writes and reads what one node sends on one lane in one epoch."""

    def __init__(
        self, key: bytes, epoch: int, lane: int, sender: int, label: tuple[int, int], widths: tuple[int, ...]
    ) -> None:
        """`label` is the block field's value and width; `widths` are those of the code's fields."""
        value, label_bits = label
        self._header_bytes = (label_bits + sum(widths) + 7) // 8
        shift = 8 * self._header_bytes - label_bits
        self._label = value << shift
        self._long_label = value << (LABEL_BITS - label_bits)
        fields: list[tuple[int, int]] = []
        for width in widths:
            shift -= width
            fields.append((shift, (1 << width) - 1))
        # A loop over the fields would take twice as long as spelling them out, so they are padded to four.
        self._layout = tuple(
            part for field in (fields + [(0, 0)] * MAX_FIELDS)[:MAX_FIELDS] for part in field
        )
        self._padding, self._count = PADDING[len(widths) :], len(widths)
        self._keyed = blake2b(struct.pack(">III", epoch, lane, sender), key=key, digest_size=CHECK_BYTES)
        self._crc_seed = crc_seed(key)

    def write(self, indices: Indices, body: bytes) -> bytes:
        p_at, p_mask, q_at, q_mask, u_at, u_mask, k_at, k_mask = self._layout
        p, q, u, k = indices + self._padding
        bits = self._label | (p & p_mask) << p_at | (q & q_mask) << q_at
        bits |= (u & u_mask) << u_at | (k & k_mask) << k_at
        front = bits.to_bytes(self._header_bytes) + body
        return self._seal(DATA, front, _pack_indices(p, q, u, k, DATA))

    def write_long(self, kind: int, slot: int, values: Indices, body: bytes) -> bytes:
        header = LONG_HEADER.pack(self._long_label, slot, *(values + PADDING)[:MAX_FIELDS])
        return self._seal(kind, header + body, bytes([kind]))

    def _seal(self, kind: int, front: bytes, implied: bytes) -> bytes:
        check = self._keyed.copy()
        check.update(front + implied)
        front += check.digest()
        return front + (kind << CRC_BITS | crc32(front, self._crc_seed + kind) & CRC_MASK).to_bytes(2)

    def read(self, datagram: bytes, floors: Indices) -> tuple[Indices, bytes | None]:
        """The least indices, none below its floor, that end in the header's bits.

        With them comes the body, if the datagram was sent with exactly these full indices.
        """
        p_at, p_mask, q_at, q_mask, u_at, u_mask, k_at, k_mask = self._layout
        p, q, u, k = floors + self._padding
        start = self._header_bytes
        bits = _from_bytes(datagram[:start])
        p += (bits >> p_at) - p & p_mask
        q += (bits >> q_at) - q & q_mask
        u += (bits >> u_at) - u & u_mask
        k += (bits >> k_at) - k & k_mask
        check = self._keyed.copy()
        check.update(datagram[_FRONT] + _pack_indices(p, q, u, k, DATA))
        authentic = compare_digest(check.digest(), datagram[_CHECK])
        return (p, q, u, k)[: self._count], datagram[start:-TRAILER_BYTES] if authentic else None

    def other_laps(self, indices: Indices, counters: int) -> Iterator[Indices]:
        """What the indices may be when D was broken: the first `counters` fields, a window up or down."""
        choices = [
            (index, index + mask + 1, index - mask - 1) if position < counters else (index,)
            for position, (index, mask) in enumerate(zip(indices, self._layout[1::2], strict=False))
        ]
        laps = product(*choices)
        next(laps)
        return laps

    def read_long(self, kind: int, datagram: bytes) -> tuple[Indices, bytes] | None:
        front = datagram[_FRONT]
        if len(front) < LONG_HEADER.size or not compare_digest(
            self._seal(kind, front, bytes([kind])), datagram
        ):
            return None
        return LONG_HEADER.unpack_from(front)[2:], front[LONG_HEADER.size :]


class LineFormat(Format):
    """The same bytes for a header of two fields, in fewer steps. Most datagrams are a line's."""

    def write(self, indices: Indices, body: bytes) -> bytes:
        p_at, p_mask, q_at, q_mask, _, _, _, _ = self._layout
        p, q = indices
        front = (self._label | (p & p_mask) << p_at | (q & q_mask) << q_at).to_bytes(
            self._header_bytes
        ) + body
        check = self._keyed.copy()
        check.update(front + _pack_two(p, q))
        front += check.digest()
        return front + (crc32(front, self._crc_seed) & CRC_MASK).to_bytes(2)

    def read(self, datagram: bytes, floors: Indices) -> tuple[Indices, bytes | None]:
        p_at, p_mask, q_at, q_mask, _, _, _, _ = self._layout
        p, q = floors
        start = self._header_bytes
        bits = _from_bytes(datagram[:start])
        p += (bits >> p_at) - p & p_mask
        q += (bits >> q_at) - q & q_mask
        check = self._keyed.copy()
        check.update(datagram[_FRONT] + _pack_two(p, q))
        return (p, q), datagram[start:-TRAILER_BYTES] if compare_digest(
            check.digest(), datagram[_CHECK]
        ) else None
