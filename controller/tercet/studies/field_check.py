"""Checks the nodes' arithmetic in GF(2⁸) against the library galois.

galois takes seconds to load, so this runs in `tercet doctor` and in the tests, not before each run.
"""

from functools import cache
from itertools import combinations
from typing import Any

import numpy as np

from tercet_node import field
from tercet_node.schemes.coded import star


@cache
def authority() -> Any:
    """Return galois's GF(2⁸), which is taken to be right."""
    import galois

    return galois.GF(2**8)


def problems() -> list[str]:
    """Return a sentence for each thing that is wrong."""
    gf = authority()
    elements = gf.elements
    found = []
    if [list(field.products(c)) for c in range(256)] != np.multiply.outer(elements, elements).tolist():
        found.append("the multiplication table differs from galois's")
    if [field.inverse(x) for x in range(1, 256)] != np.reciprocal(elements[1:]).tolist():
        found.append("the inverses differ from galois's")
    # A source knows its own term of a hub's two packets, and must be able to solve for the other two.
    a, b = gf(star.A), gf(star.B)
    found += [
        f"a pair cannot be solved for sources {i + 1} and {j + 1}"
        for i, j in combinations(range(3), 2)
        if a[i] * b[j] == a[j] * b[i]
    ]
    return found
