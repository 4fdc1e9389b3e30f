"""GF(2^8) arithmetic on whole messages.

A symbol is a vector of field elements held as one little-endian integer, so `^` adds two symbols of any
lengths. A message's symbol ends with the marker byte 1, which codes its length along with its bytes.
"""

from functools import cache

POLYNOMIAL = 0x11D  # x^8 + x^4 + x^3 + x^2 + 1, the Conway polynomial
MARKER = b"\x01"
_from_bytes = int.from_bytes  # binding the class method costs as much as a short conversion


def multiply(a: int, b: int) -> int:
    product = 0
    while b:
        if b & 1:
            product ^= a
        a = (a << 1) ^ (POLYNOMIAL if a & 0x80 else 0)
        b >>= 1
    return product


@cache
def products(coefficient: int) -> bytes:
    """The coefficient's row of the multiplication table."""
    lowest_bit = coefficient & -coefficient
    if coefficient != lowest_bit:
        # Rows add, and that is a hundred times quicker: RLNC needs all of them in its first slots.
        row = int.from_bytes(products(lowest_bit)) ^ int.from_bytes(products(coefficient ^ lowest_bit))
        return row.to_bytes(256)
    return bytes(multiply(element, coefficient) for element in range(256))


def inverse(element: int) -> int:
    return products(element).index(1)


def scale(coefficient: int, symbol: int) -> int:
    if coefficient == 1:
        return symbol
    elements = symbol.to_bytes((symbol.bit_length() + 7) >> 3, "little")
    return _from_bytes(elements.translate(products(coefficient)), "little")


def to_symbol(message: bytes) -> int:
    return _from_bytes(message + MARKER, "little")


def to_message(symbol: int) -> bytes:
    return symbol.to_bytes((symbol.bit_length() + 7) >> 3, "little")[:-1]


def to_body(first: int, second: int = 0) -> bytes:
    """The sum as it travels: as long as its longer term, even where the terms cancel."""
    longer = first if first > second else second
    return (first ^ second).to_bytes((longer.bit_length() + 7) >> 3, "little")


def from_body(body: bytes) -> int:
    return _from_bytes(body, "little")
