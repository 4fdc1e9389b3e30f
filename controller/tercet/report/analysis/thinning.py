"""Reduces a large run to as few points as a plot can show.

Each point is a value that really occurred, never a mean, and the worst value is always among them.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tercet.journal import Journal
from tercet.measurement.distribution import Distribution
from tercet.measurement.tables import groups

Values = NDArray[Any]


class Envelope:
    """The least, median and greatest whole number in each of some equal spans of time; `nan` if empty."""

    def __init__(self, first: float, last: float, spans: int) -> None:
        self.edges = np.linspace(first, last, spans + 1)
        self._figures = np.full((3, spans), np.nan)
        self._open: dict[int, Distribution] = {}
        self._scratch = Journal()

    def add(self, times: Values, values: Values) -> None:
        """Call this in order of time: a span is closed as soon as a later one gets a value."""
        spans = np.minimum(np.searchsorted(self.edges, times, "right"), len(self.edges) - 1) - 1
        for (span,), rows in groups(spans):
            self._close_before(span)
            self._open.setdefault(span, Distribution(self._scratch)).add(values[rows])

    def _close_before(self, span: int) -> None:
        for earlier in [one for one in self._open if one < span]:
            own = self._open.pop(earlier)
            self._figures[:, earlier] = own.ranked([1, (own.count + 1) // 2, own.count])

    @property
    def figures(self) -> Values:
        self._close_before(len(self.edges))
        return self._figures


def cumulative(values: Distribution, points: int) -> tuple[Values, Values]:
    """Values that occurred, and how many do not exceed each. The steps are finest near the greatest."""
    if not (count := values.count):
        return np.empty(0), np.empty(0)
    ranks = np.append(
        np.linspace(1, count, points - points // 4), count + 1 - np.geomspace(1, count, points // 4)
    )
    kept = np.unique(values.ranked(ranks.round()))
    return kept, values.at_most(kept)
