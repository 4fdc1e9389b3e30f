"""GF(2⁸) arithmetic on whole messages.

A *symbol* is a vector of field elements, one in each byte, held as one little-endian Python integer. So `^`
adds two symbols of any lengths. A message's symbol ends with the marker byte 1, which codes its length along
with its bytes. A *body* is a sum of symbols as the bytes that travel.

    body = to_body(to_symbol(b"left"), to_symbol(b"to the right"))
    to_message(from_body(body, to_symbol(b"left")))  # b"to the right"

Read `arithmetic` for multiplying. `span` is Gaussian elimination, for RLNC and parity.
"""

from tercet_node.compiled.kernel import from_body, to_body, to_message, to_symbol
from tercet_node.field.arithmetic import (
    POLYNOMIAL,
    inverse,
    multiply,
    products,
    scale,
)

__all__ = [
    "POLYNOMIAL",
    "from_body",
    "inverse",
    "multiply",
    "products",
    "scale",
    "to_body",
    "to_message",
    "to_symbol",
]
