"""Checks the nodes' arithmetic against galois, the authority on the field.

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
    import galois

    return galois.GF(2**8)


def problems() -> list[str]:
    gf = authority()
    elements = gf.elements
    found = []
    if [list(field.products(c)) for c in range(256)] != np.multiply.outer(elements, elements).tolist():
        found.append("the multiplication table differs from galois's")
    if [field.inverse(x) for x in range(1, 256)] != np.reciprocal(elements[1:]).tolist():
        found.append("the inverses differ from galois's")
    a, b = gf(star.A), gf(star.B)
    found += [
        f"a pair cannot be solved for sources {i + 1} and {j + 1}"
        for i, j in combinations(range(3), 2)
        if a[i] * b[j] == a[j] * b[i]
    ]
    return found
