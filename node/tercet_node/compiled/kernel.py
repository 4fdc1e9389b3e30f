"""The functions that have a twin in C, `kernel.c`, because Python is slow to move their bytes about.

Here they are in plain Python, which also says what the C must do. docs/compiled.md gives what each group
gains. The hashes themselves come from libraries, on both paths.
"""

import struct
from hmac import compare_digest
from typing import Final

from siphashc import siphash
from xxhash import xxh3_64_intdigest

# Symbols, which `tercet_node.field` explains.


def _to_bytes(symbol: int) -> bytes:
    return symbol.to_bytes((symbol.bit_length() + 7) // 8, "little")


def to_symbol(message: bytes) -> int:
    """The message with the marker byte 1 after it, by which a receiver finds its length."""
    return int.from_bytes(message + b"\x01", "little")


def to_message(symbol: int) -> bytes:
    return _to_bytes(symbol)[:-1]


def to_body(first: int, second: int = 0) -> bytes:
    """The sum as it travels: as long as its longer term, even where the terms cancel."""
    length = (max(first, second).bit_length() + 7) // 8
    return (first ^ second).to_bytes(length, "little")


def from_body(body: bytes, known: int = 0) -> int:
    """What is left of the sum without the known term."""
    return int.from_bytes(body, "little") ^ known


def times(symbol: int, products: bytes) -> int:
    """The symbol times the element whose row of the multiplication table this is."""
    return int.from_bytes(_to_bytes(symbol).translate(products), "little")


# The trailer, which `tercet_node.wire.trailer` explains.

CHECK_BYTES: Final = 5
TRAILER_BYTES: Final = CHECK_BYTES + 2
CHECKSUM_BITS: Final = 14
MAX_INDICES: Final = 12  # a hub's repair names three packets, of four fields each
# What the check covers after the datagram's own bytes: the full indices, how many they are, and the form.
_IMPLIED: Final = [struct.Struct(f">{count}qBB") for count in range(MAX_INDICES + 1)]


def _check(key: bytes, form: int, content: bytes, indices: tuple[int, ...]) -> bytes:
    implied = _IMPLIED[len(indices)].pack(*indices, len(indices), form)
    whole: int = siphash(key, content + implied)
    return whole.to_bytes(8, "big")[-CHECK_BYTES:]


def _form_and_checksum(covered: bytes, form: int, seed: int) -> bytes:
    checksum: int = xxh3_64_intdigest(covered, seed + form) % (1 << CHECKSUM_BITS)
    return (form << CHECKSUM_BITS | checksum).to_bytes(2, "big")


def sealed(key: bytes, seed: int, form: int, header: bytes, body: bytes, indices: tuple[int, ...]) -> bytes:
    """The whole datagram: header, body and trailer."""
    content = header + body
    checked = content + _check(key, form, content, indices)
    return checked + _form_and_checksum(checked, form, seed)


def opened(key: bytes, form: int, datagram: bytes, start: int, indices: tuple[int, ...]) -> bytes | None:
    """What lies between `start` and the trailer, or None unless it was sealed with these full indices."""
    content, check = datagram[:-TRAILER_BYTES], datagram[-TRAILER_BYTES:-2]
    return content[start:] if compare_digest(_check(key, form, content, indices), check) else None


def form_if_intact(datagram: bytes, seed: int) -> int | None:
    """The datagram's form, or None if it is damaged or from another run. This does not authenticate it."""
    if len(datagram) < TRAILER_BYTES:
        return None
    form = datagram[-2] >> (CHECKSUM_BITS - 8)
    return form if _form_and_checksum(datagram[:-2], form, seed) == datagram[-2:] else None


def tag(datagram: bytes) -> int:
    """The trailer as a number. It tells datagrams apart, and so joins a departure to its arrival."""
    return int.from_bytes(datagram[-TRAILER_BYTES:], "big")


# A node's records.


class Rows:
    """Rows of whole numbers, to be taken out as 64-bit integers in the host's byte order."""

    def __init__(self, columns: int) -> None:
        self._layout = struct.Struct(f"{columns}q")
        self._rows = bytearray()

    def add(self, *numbers: int) -> None:
        self._rows += self._layout.pack(*numbers)

    def take(self) -> bytes:
        rows = bytes(self._rows)
        self._rows.clear()
        return rows
