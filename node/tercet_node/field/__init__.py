"""GF(2⁸) arithmetic on whole messages."""

from tercet_node.field.arithmetic import (
    POLYNOMIAL,
    from_body,
    inverse,
    multiply,
    products,
    scale,
    to_body,
    to_message,
    to_symbol,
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
