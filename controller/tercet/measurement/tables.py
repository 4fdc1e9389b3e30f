"""The ledger's rows as columns."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tercet.control.ledger import Ledger
from tercet_node.testbed.records import COLUMNS

Column = NDArray[np.int64]
Slots = NDArray[Any]  # times, which may have fractions
Table = dict[str, Column]


def table(ledger: Ledger, name: str) -> Table:
    """All nodes' rows, each node's in its own order, with the column `node` added."""
    columns = COLUMNS[name]
    nodes = sorted(ledger.tables[name])
    parts = [np.frombuffer(ledger.tables[name][node], np.int64).reshape(-1, len(columns)) for node in nodes]
    rows = np.concatenate(parts) if parts else np.empty((0, len(columns)), np.int64)
    owners = np.repeat(np.array(nodes, np.int64), [len(part) for part in parts])
    return {"node": owners, **{column: rows[:, place] for place, column in enumerate(columns)}}


def groups(*keys: Column) -> Iterator[tuple[tuple[int, ...], Column]]:
    """Each combination of keys, with its rows in their order."""
    if not len(keys[0]):
        return
    combined = np.ravel_multi_index(keys, [int(key.max()) + 1 for key in keys])
    order = np.argsort(combined, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(combined[order])) + 1):
        yield tuple(int(key[rows[0]]) for key in keys), rows


def percentiles(values: NDArray[Any], digits: int = 3) -> dict[str, float | None]:
    """Each is a value that occurred: the least that so large a share of the values does not exceed."""
    if not len(values):
        return dict.fromkeys(("p50", "p99", "max"))
    found = np.percentile(values, [50, 99, 100], method="inverted_cdf")
    return {
        name: round(float(value), digits) for name, value in zip(("p50", "p99", "max"), found, strict=True)
    }
