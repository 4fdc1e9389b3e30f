"""A table is a numpy array for each column. A *row* is a position in them, and `rows` an array of those."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Column = NDArray[np.int64]
Slots = NDArray[Any]  # times, which may have fractions
Mask = NDArray[np.bool_]
Table = dict[str, Column]


def picked(table: Table, rows: NDArray[Any] | slice) -> Table:
    return {name: column[rows] for name, column in table.items()}


def joined(tables: Sequence[Table]) -> Table:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def groups(*keys: Column) -> Iterator[tuple[tuple[int, ...], Column]]:
    """Like SQL's GROUP BY: each combination of keys that occurs, in ascending order, with its rows."""
    if not len(keys[0]):
        return
    combined = np.ravel_multi_index(keys, [int(key.max()) + 1 for key in keys])
    order = np.argsort(combined, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(combined[order])) + 1):
        yield tuple(int(key[rows[0]]) for key in keys), rows
