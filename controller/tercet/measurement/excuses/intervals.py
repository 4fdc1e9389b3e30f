"""Intervals of time that each have a cause, and a clock that stands still during them."""

from collections.abc import Iterable
from math import ceil
from typing import NamedTuple

import numpy as np

from tercet.measurement.tables import Column, Slots

NO_CAUSE = -1
# This serves as minus infinity. It is further back than any run is long, yet a float of this size can still
# be added to and subtracted without losing fractions of a slot.
LONG_AGO = -1e9


class Intervals(NamedTuple):
    """The methods that search expect intervals that `joined` has sorted."""

    starts: Slots
    ends: Slots
    causes: Column

    @classmethod
    def joined(cls, parts: Iterable["Intervals"]) -> "Intervals":
        """All the parts' intervals, sorted by their starts.

        The first is a sentinel, empty and long ago, so a search for the interval before a time always finds
        one.
        """
        sentinel = np.array([LONG_AGO]), np.array([LONG_AGO]), np.array([NO_CAUSE])
        starts, ends, causes = (np.concatenate(column) for column in zip(sentinel, *parts, strict=True))
        order = np.argsort(starts, kind="stable")
        return cls(starts[order], ends[order], causes[order])

    def without_sentinel(self) -> "Intervals":
        return Intervals(self.starts[1:], self.ends[1:], self.causes[1:])

    def rounded_up(self, slots: int) -> "Intervals":
        """Each one lengthened to a multiple of `slots`."""
        return self._replace(ends=self.starts + np.ceil((self.ends - self.starts) / slots) * slots)

    def in_whole_turns(self, slots: int) -> "Intervals":
        """Like `rounded_up`, except that what lies in a turn which an earlier interval took adds nothing."""
        starts, ends, taken_until = [], [], -np.inf
        for start, end in zip(self.starts.tolist(), self.ends.tolist(), strict=True):
            starts.append(max(start, taken_until))
            taken_until = starts[-1] + max(0, ceil((end - starts[-1]) / slots)) * slots
            ends.append(taken_until)
        return self._replace(starts=np.array(starts), ends=np.array(ends))

    def end_to_end(self) -> "Intervals":
        """Each one put off until the one before it is over, so that overlapping ones count in full."""
        lengths = self.ends - self.starts
        before = np.cumsum(lengths) - lengths
        starts = np.maximum.accumulate(self.starts - before) + before
        return self._replace(starts=starts, ends=starts + lengths)

    def total_length(self, begun_by: Slots) -> Slots:
        """For each time, the sum of the lengths of the intervals that have begun by then."""
        totals = np.cumsum(self.ends - self.starts)
        return np.asarray(totals[np.searchsorted(self.starts, begun_by, "right") - 1])

    def last_to_end(self, begun_by: Slots) -> Column:
        """For each time, the position of the interval that ends last among those that have begun by then."""
        return running_argmax(self.ends)[np.searchsorted(self.starts, begun_by, "right") - 1]

    def overlapping_cause(self, starts: Slots, ends: Slots) -> Column:
        """For each start and end, the cause of an interval that overlaps that time, or NO_CAUSE."""
        last = self.last_to_end(ends)
        return np.where(self.ends[last] > starts, self.causes[last], NO_CAUSE)

    def main_cause(self, starts: Slots, ends: Slots) -> Column:
        """For each start and end, the cause whose intervals that begin in that time are longest in all."""
        best, most = np.full(len(starts), NO_CAUSE), np.zeros(len(starts))
        for cause in np.unique(self.causes[self.causes != NO_CAUSE]):
            own = self.causes == cause
            begins, total = self.starts[own], np.append(0, np.cumsum((self.ends - self.starts)[own]))
            amount = total[np.searchsorted(begins, ends, "right")] - total[np.searchsorted(begins, starts)]
            best, most = np.where(amount > most, cause, best), np.maximum(amount, most)
        return best


def running_argmax(values: Slots) -> Column:
    """For each position, the position of the greatest value up to there. Of equal values, the last counts."""
    return np.maximum.accumulate(np.where(values >= np.maximum.accumulate(values), np.arange(len(values)), 0))


class StoppedClock:
    """A clock that stands still during some intervals, and so counts only the time that a node could use.

    If it stops from slot 10 to 20, it reads 10 all that while, and 15 in slot 25.
    """

    def __init__(self, parts: Iterable[Intervals]) -> None:
        self.intervals = Intervals.joined(parts)
        # Intervals that overlap or touch make one stop. The arrays below have an entry for each stop.
        starts, ends = self.intervals.starts, np.maximum.accumulate(self.intervals.ends)
        begins_a_stop = np.append(True, starts[1:] > ends[:-1])
        self._starts = starts[begins_a_stop]
        self._lengths = ends[np.append(begins_a_stop[1:], True)] - self._starts
        self._total_stopped = np.cumsum(self._lengths)
        self._readings = self._starts - (self._total_stopped - self._lengths)

    def _last_stop(self, slots: Slots) -> Column:
        return np.asarray(np.maximum(np.searchsorted(self._starts, slots, "right") - 1, 0))

    def reading(self, slots: Slots) -> Slots:
        """What the clock shows at each time."""
        stop = self._last_stop(slots)
        still_to_come = self._lengths[stop] - np.clip(slots - self._starts[stop], 0, self._lengths[stop])
        return np.asarray(slots - self._total_stopped[stop] + still_to_come)

    def time(self, readings: Slots) -> Slots:
        """The last time at which the clock shows each reading."""
        stop = np.maximum(np.searchsorted(self._readings, readings, "right") - 1, 0)
        return np.asarray(readings + self._total_stopped[stop])

    def after(self, slot: float, running_slots: float) -> float:
        """The time at which the clock has run for `running_slots` since `slot`."""
        return float(self.time(self.reading(np.asarray(slot)) + running_slots))

    def cause(self, starts: Slots, ends: Slots) -> Column:
        """What stopped the clock longest between each start and end. A stop under way counts whole."""
        is_stopped = self.intervals.overlapping_cause(starts, starts) != NO_CAUSE
        starts = np.where(is_stopped, self._starts[self._last_stop(starts)], starts)
        return self.intervals.main_cause(starts, ends)
