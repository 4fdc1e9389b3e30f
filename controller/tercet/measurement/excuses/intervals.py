"""Spans of time that each have a cause, and a clock that stands still during them."""

from collections.abc import Iterable
from math import ceil
from typing import NamedTuple

import numpy as np

from tercet.measurement.tables import Column, Slots

NO_CAUSE = -1
LONG_AGO = -1e9  # further than any run is long, and near enough to keep fractions of a slot


class Spans(NamedTuple):
    starts: Slots
    ends: Slots
    causes: Column

    @classmethod
    def joined(cls, parts: Iterable["Spans"]) -> "Spans":
        """In order of their starts. The first is empty and long ago, so every time has one before it."""
        first = np.array([LONG_AGO]), np.array([LONG_AGO]), np.array([NO_CAUSE])
        starts, ends, causes = (np.concatenate(column) for column in zip(first, *parts, strict=True))
        order = np.argsort(starts, kind="stable")
        return cls(starts[order], ends[order], causes[order])

    def rounded_up(self, slots: int) -> "Spans":
        return self._replace(ends=self.starts + np.ceil((self.ends - self.starts) / slots) * slots)

    def in_whole_turns(self, slots: int) -> "Spans":
        """These spans, in order, rounded up to turns of so many slots. Those within one turn share it."""
        starts, ends, through = [], [], -np.inf
        for start, end in zip(self.starts.tolist(), self.ends.tolist(), strict=True):
            starts.append(max(start, through))
            through = starts[-1] + max(0, ceil((end - starts[-1]) / slots)) * slots
            ends.append(through)
        return self._replace(starts=np.array(starts), ends=np.array(ends))

    def end_to_end(self) -> "Spans":
        """These `joined` spans, each put off until the one before it is over."""
        lengths = self.ends - self.starts
        before = np.cumsum(lengths) - lengths
        starts = np.maximum.accumulate(self.starts - before) + before
        return self._replace(starts=starts, ends=starts + lengths)

    def overlap(self, starts: Slots, ends: Slots) -> Column:
        """For each interval, the cause of one of these `joined` spans that meets it, or NO_CAUSE."""
        latest = leaders(self.ends)[np.searchsorted(self.starts, ends, "right") - 1]
        return np.where(self.ends[latest] > starts, self.causes[latest], NO_CAUSE)

    def main_cause(self, starts: Slots, ends: Slots) -> Column:
        """For each interval, the cause whose spans that begin there last the longest in all."""
        best, most = np.full(len(starts), NO_CAUSE), np.zeros(len(starts))
        for cause in np.unique(self.causes[self.causes != NO_CAUSE]):
            own = self.causes == cause
            begins, total = self.starts[own], np.append(0, np.cumsum((self.ends - self.starts)[own]))
            amount = total[np.searchsorted(begins, ends, "right")] - total[np.searchsorted(begins, starts)]
            best, most = np.where(amount > most, cause, best), np.maximum(amount, most)
        return best


def leaders(values: Slots) -> Column:
    """For each place, the latest one up to it that has the greatest value so far."""
    return np.maximum.accumulate(np.where(values >= np.maximum.accumulate(values), np.arange(len(values)), 0))


class StoppedClock:
    def __init__(self, parts: Iterable[Spans]) -> None:
        self.spans = Spans.joined(parts)
        starts, ends = self.spans.starts, np.maximum.accumulate(self.spans.ends)
        opens = np.append(True, starts[1:] > ends[:-1])
        self._starts = starts[opens]
        self._lengths = ends[np.append(opens[1:], True)] - self._starts
        self._through = np.cumsum(self._lengths)
        self._readings = self._starts - (self._through - self._lengths)

    def reading(self, slots: Slots) -> Slots:
        span = np.maximum(np.searchsorted(self._starts, slots, "right") - 1, 0)
        ahead = self._lengths[span] - np.clip(slots - self._starts[span], 0, self._lengths[span])
        return np.asarray(slots - self._through[span] + ahead)

    def time(self, readings: Slots) -> Slots:
        """When the clock last shows each reading."""
        span = np.maximum(np.searchsorted(self._readings, readings, "right") - 1, 0)
        return np.asarray(readings + self._through[span])

    def after(self, slot: float, running_slots: float) -> float:
        return float(self.time(self.reading(np.asarray(slot)) + running_slots))

    def cause(self, starts: Slots, ends: Slots) -> Column:
        """What mostly stopped the clock in each interval."""
        begun = self._starts[np.maximum(np.searchsorted(self._starts, starts, "right") - 1, 0)]
        inside = self.spans.overlap(starts, starts) != NO_CAUSE
        return self.spans.main_cause(np.where(inside, begun, starts), ends)
