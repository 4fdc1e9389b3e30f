"""Multiplying in GF(2⁸): single elements, and whole symbols by a row of the multiplication table."""

from typing import Final

from tercet_node.compiled.kernel import times

POLYNOMIAL: Final = 0x11D  # x⁸ + x⁴ + x³ + x² + 1, the Conway polynomial


def multiply(a: int, b: int) -> int:
    product = 0
    while b:
        if b & 1:
            product ^= a
        a = (a << 1) ^ (POLYNOMIAL if a & 0x80 else 0)
        b >>= 1
    return product


def _multiplication_table() -> list[bytes]:
    """Every element but 0 is a power of x, which is 2. So each row is the one before it, times x."""
    times_x = bytes(multiply(element, 2) for element in range(256))
    table = [bytes(256)] * 256
    row = bytes(range(256))
    for _ in range(255):
        table[row[1]] = row
        row = row.translate(times_x)
    return table


_TABLE: Final = _multiplication_table()


def products(coefficient: int) -> bytes:
    """The coefficient's row of the multiplication table."""
    return _TABLE[coefficient]


def inverse(element: int) -> int:
    return _TABLE[element].index(1)


def scale(coefficient: int, symbol: int) -> int:
    return symbol if coefficient == 1 else times(symbol, _TABLE[coefficient])
