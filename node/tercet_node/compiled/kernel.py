"""All the work on a message's bytes. `compiled/kernel.c` is its twin, and nothing else has one.

`field` says what a symbol is, and docs/wire-format.md lays out the trailer.
"""

import struct
from hashlib import blake2b, sha256
from hmac import compare_digest
from typing import Final
from zlib import crc32

CHECK_BYTES: Final = 5
TRAILER_BYTES: Final = CHECK_BYTES + 2
CRC_BITS: Final = 14
MAX_FIELDS: Final = 4  # p, q, u and k
MAX_INDICES: Final = 3 * MAX_FIELDS  # a hub's repair names three packets
# From this length on, SHA-256 takes the place of BLAKE2b. Most processors have instructions for it.
LONG_BYTES: Final = 1024

_CRC_MASK = (1 << CRC_BITS) - 1
_FRONT, _TRAILER = slice(-TRAILER_BYTES), slice(-TRAILER_BYTES, None)
_CHECK, _BEFORE_CRC = slice(-TRAILER_BYTES, -2), slice(-2)
_CHECK_OF_HASH = slice(CHECK_BYTES)
_from_bytes = int.from_bytes  # binding the class method costs as much as a short conversion
# By form and by the number of indices. Those of the paper's header, form 0, are padded to four.
_PACK_INDICES = [
    [struct.Struct(f">{count}q{8 * max(0, least - count)}x").pack for count in range(MAX_INDICES + 1)]
    for least in (MAX_FIELDS, 0, 0, 0)
]
_FORM_BYTES = [bytes([form]) for form in range(len(_PACK_INDICES))]


def to_symbol(message: bytes) -> int:
    return _from_bytes(message + b"\x01", "little")


def to_message(symbol: int) -> bytes:
    return symbol.to_bytes((symbol.bit_length() + 7) >> 3, "little")[:-1]


def to_body(first: int, second: int = 0) -> bytes:
    """The sum as it travels: as long as its longer term, even where the terms cancel."""
    longer = first if first > second else second
    return (first ^ second).to_bytes((longer.bit_length() + 7) >> 3, "little")


def from_body(body: bytes, known: int = 0) -> int:
    """What is left of the sum without the known term."""
    return _from_bytes(body, "little") ^ known if known else _from_bytes(body, "little")


def times(symbol: int, products: bytes) -> int:
    """The symbol times the element whose row of the multiplication table this is."""
    elements = symbol.to_bytes((symbol.bit_length() + 7) >> 3, "little")
    return _from_bytes(elements.translate(products), "little")


def digest(message: bytes) -> int:
    """For the records. Not a CRC: that is linear, as the codes are, so a wrong sum of messages could pass."""
    if len(message) >= LONG_BYTES:
        return _from_bytes(sha256(message).digest()[:8], signed=True)
    return _from_bytes(blake2b(message, digest_size=8).digest(), signed=True)


def crc(data: bytes, seed: int) -> int:
    """zlib's CRC-32, for the journal."""
    return crc32(data, seed)


class Rows:
    """Rows of whole numbers, to be taken out as 64-bit integers in the host's byte order."""

    def __init__(self, columns: int) -> None:
        self._pack, self._rows = struct.Struct(f"{columns}q").pack, bytearray()

    def add(self, *numbers: int) -> None:
        self._rows += self._pack(*numbers)

    def take(self) -> bytes:
        rows = bytes(self._rows)
        self._rows.clear()
        return rows


def tag(datagram: bytes) -> int:
    """The trailer as a number. It tells datagrams apart, so records of sending and arrival join on it."""
    return _from_bytes(datagram[_TRAILER])


def form_if_intact(datagram: bytes, crc_seed: int) -> int | None:
    """The datagram's form, or None if it is damaged or from another run. This does not authenticate."""
    if len(datagram) < TRAILER_BYTES:
        return None
    last = datagram[-2] << 8 | datagram[-1]
    form = last >> CRC_BITS
    return None if (crc32(datagram[_BEFORE_CRC], crc_seed + form) ^ last) & _CRC_MASK else form


class Seal:
    """Makes and checks trailers. The check also covers the names, the full indices and the form."""

    def __init__(self, key: bytes, names: bytes, crc_seed: int) -> None:
        self._keyed = blake2b(names, key=key, digest_size=CHECK_BYTES)
        # Its key is one block in front. Only a few bytes of the hash are shown, so it cannot be extended.
        self._keyed_long = sha256(blake2b(names, key=key, person=b"long").digest())
        self._crc_seed = crc_seed

    def _check(self, form: int, front: bytes, indices: tuple[int, ...]) -> bytes:
        check = self._keyed.copy() if len(front) < LONG_BYTES else self._keyed_long.copy()
        check.update(front)
        check.update(_PACK_INDICES[form][len(indices)](*indices) + _FORM_BYTES[form])
        return check.digest()[_CHECK_OF_HASH]

    def seal(self, form: int, header: bytes, body: bytes, indices: tuple[int, ...]) -> bytes:
        front = header + body
        front += self._check(form, front, indices)
        return front + (form << CRC_BITS | crc32(front, self._crc_seed + form) & _CRC_MASK).to_bytes(2)

    def open(self, form: int, datagram: bytes, start: int, indices: tuple[int, ...]) -> bytes | None:
        """What lies between `start` and the trailer, if the datagram was sealed with these indices."""
        front = datagram[_FRONT]
        return front[start:] if compare_digest(self._check(form, front, indices), datagram[_CHECK]) else None
