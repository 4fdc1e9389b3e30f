"""Exact percentiles of more values than memory should hold.

Values are kept as sorted *batches* of distinct values, each with its count. All but the newest batch lie in a
scratch journal. A percentile is found by a search that counts, in each batch, the values up to a guess.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tercet.journal import Journal

NO_PERCENTILES = dict.fromkeys(("p50", "p99", "max"))
# Beyond this many distinct values, those so far go to the scratch journal as one sorted batch.
MAX_DISTINCT = 8192
# The guesses that one pass over the batches tries at once.
_PROBES = 4096
_BATCH = 1  # the kind of entry


class Distribution:
    """A collection of whole numbers that can only be added to."""

    def __init__(self, scratch: Journal) -> None:
        self.count = 0
        self._scratch = scratch
        self._values = self._counts = np.empty(0, np.int64)
        self._stored: list[int] = []

    def add(self, values: NDArray[Any]) -> None:
        self.count += len(values)
        distinct, counts = np.unique(values, return_counts=True)
        if len(self._values):
            distinct, places = np.unique(np.append(self._values, distinct), return_inverse=True)
            counts = np.bincount(places, np.append(self._counts, counts)).astype(np.int64)
        self._values, self._counts = distinct, counts
        if len(self._values) > MAX_DISTINCT:
            self._stored.append(
                self._scratch.append(_BATCH, np.stack([self._values, self._counts]).tobytes())
            )
            self._values = self._counts = np.empty(0, np.int64)

    def at_most(self, limits: NDArray[Any]) -> NDArray[np.int64]:
        """How many values do not exceed each limit."""
        found = np.zeros(len(limits), np.int64)
        for values, counts in self._batches():
            found += np.append(0, np.cumsum(counts))[np.searchsorted(values, limits, "right")]
        return found

    def _batches(self) -> Iterator[NDArray[np.int64]]:
        if len(self._values):
            yield np.stack([self._values, self._counts])
        for start in self._stored:
            yield np.frombuffer(self._scratch.at(start), np.int64).reshape(2, -1)

    def ranked(self, ranks: Sequence[int] | NDArray[Any]) -> NDArray[np.int64]:
        """The value at each place in ascending order, counted from 1."""
        wanted = np.asarray(ranks)
        if not self._stored:
            return self._values[np.searchsorted(np.cumsum(self._counts), wanted)]
        # Each wanted value is above `below`, and at most `above`. Each pass narrows that to one of many
        # steps.
        ends = np.array([batch[0, [0, -1]] for batch in self._batches()])
        below, above = np.full(len(wanted), ends.min() - 1), np.full(len(wanted), ends.max())
        steps, rows = np.arange(max(_PROBES // len(wanted), 16) + 1), np.arange(len(wanted))
        while (above - below > 1).any():
            stride = -((below - above) // steps[-1])  # rounded up
            probes = np.minimum(below[:, None] + stride[:, None] * steps, above[:, None])
            too_low = (self.at_most(probes.ravel()).reshape(probes.shape) < wanted[:, None]).sum(axis=1)
            below, above = probes[rows, too_low - 1], probes[rows, too_low]
        return np.asarray(above)

    @property
    def median(self) -> float:
        return float(self.ranked([(self.count + 1) // 2, self.count // 2 + 1]).mean())

    def percentiles(self, unit: float = 1) -> dict[str, float | None]:
        """Each is a value that occurred: the least that so large a share of the values does not exceed."""
        if not self.count:
            return dict(NO_PERCENTILES)
        found = self.ranked([-(-self.count * percent // 100) for percent in (50, 99, 100)]).tolist()
        return {name: round(value / unit, 3) for name, value in zip(NO_PERCENTILES, found, strict=True)}


def percentiles(values: NDArray[Any], unit: float = 1) -> dict[str, float | None]:
    (distribution := Distribution(Journal())).add(values)
    return distribution.percentiles(unit)
