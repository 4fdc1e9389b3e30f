"""GF(2^8) arithmetic on whole messages.

A symbol is a vector of field elements held as one little-endian integer, so `^` adds two symbols of any
lengths. A message's symbol ends with the marker byte 1, which codes its length along with its bytes.
"""

from typing import Final

from tercet_node.compiled import kernel

# Compiled code finds a final name at once, and an imported one only by a search.
to_symbol: Final = kernel.to_symbol
to_message: Final = kernel.to_message
to_body: Final = kernel.to_body
from_body: Final = kernel.from_body
_times: Final = kernel.times

POLYNOMIAL = 0x11D  # x^8 + x^4 + x^3 + x^2 + 1, the Conway polynomial
_ROWS: Final = [b""] * 256  # each is made when it is first needed


def multiply(a: int, b: int) -> int:
    product = 0
    while b:
        if b & 1:
            product ^= a
        a = (a << 1) ^ (POLYNOMIAL if a & 0x80 else 0)
        b >>= 1
    return product


def products(coefficient: int) -> bytes:
    """The coefficient's row of the multiplication table."""
    if not (row := _ROWS[coefficient]):
        _ROWS[coefficient] = row = _new_row(coefficient)
    return row


def _new_row(coefficient: int) -> bytes:
    lowest_bit = coefficient & -coefficient
    if coefficient != lowest_bit:
        # Rows add, and that is a hundred times quicker: RLNC needs all of them in its first slots.
        row = int.from_bytes(products(lowest_bit)) ^ int.from_bytes(products(coefficient ^ lowest_bit))
        return row.to_bytes(256)
    return bytes(multiply(element, coefficient) for element in range(256))


def inverse(element: int) -> int:
    return products(element).index(1)


def scale(coefficient: int, symbol: int) -> int:
    return symbol if coefficient == 1 else _times(symbol, products(coefficient))
