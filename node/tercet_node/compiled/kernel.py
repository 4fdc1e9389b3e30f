"""The few functions that have a twin in C, `kernel.c`, because Python does them slowly.

Most convert between bytes and *symbols*, which `tercet_node.field` explains.
"""

import struct


def to_symbol(message: bytes) -> int:
    """The message with the marker byte 1 after it, by which a receiver finds its length."""
    return int.from_bytes(message + b"\x01", "little")


def to_message(symbol: int) -> bytes:
    return to_body(symbol)[:-1]


def to_body(first: int, second: int = 0) -> bytes:
    """The sum as it travels: as long as its longer term, even where the terms cancel."""
    length = (max(first, second).bit_length() + 7) // 8
    return (first ^ second).to_bytes(length, "little")


def from_body(body: bytes, known: int = 0) -> int:
    """What is left of the sum without the known term."""
    return int.from_bytes(body, "little") ^ known


def times(symbol: int, products: bytes) -> int:
    """The symbol times the element whose row of the multiplication table this is."""
    return int.from_bytes(to_body(symbol).translate(products), "little")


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
