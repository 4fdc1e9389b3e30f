"""Fewer points than a large run has, chosen so that every one is true and the worst is among them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Values = NDArray[Any]


def envelope(times: Values, values: Values, spans: int) -> tuple[Values, Values, Values, Values]:
    """The edges of equal spans of time, and the least, median and greatest value in each; `nan` if empty."""
    edges = np.linspace(times.min(), times.max(), spans + 1)
    span = np.minimum(np.searchsorted(edges, times, "right") - 1, spans - 1).astype(np.int16)
    ends = np.cumsum(np.bincount(span, minlength=spans))
    figures = np.full((3, spans), np.nan)
    for which, own in enumerate(np.split(values[np.argsort(span, kind="stable")], ends[:-1])):
        if len(own):
            middle = (len(own) - 1) // 2
            figures[:, which] = own.min(), np.partition(own, middle)[middle], own.max()
    return edges, figures[0], figures[1], figures[2]


def cumulative(values: Values, points: int) -> tuple[Values, Values]:
    """Values that occurred, and how many do not exceed each. The steps are finest near the greatest."""
    distinct, counts = np.unique(values, return_counts=True)
    totals = np.cumsum(counts)
    if len(distinct) <= points:
        return distinct, totals
    count = len(values)
    ranks = np.append(
        np.linspace(1, count, points - points // 4), count + 1 - np.geomspace(1, count, points // 4)
    )
    kept = np.unique(np.searchsorted(totals, ranks.round()))
    return distinct[kept], totals[kept]
