"""Tells a loss from reordering, at the receiver."""

from typing import Any

from tercet_node.link.passage import Passage
from tercet_node.roles import Lane


class Gaps:
    def __init__(self, lane: Lane, passage: Passage[Any]) -> None:
        self._passage = passage
        # With slots, a missing unit left at least two of them before a later one was seen.
        self._patience_slots = lane.hop_slots - (0 if lane.free_running else 2)
        self._judged = 0
        self._watched = 0
        self._since = 0

    def is_overdue(self, slot: int) -> bool:
        """Whether a unit has newly been missing for longer than a hop. Ask in each turn that has a gap."""
        passage = self._passage
        if self._watched <= max(self._judged, passage.have):
            self._watched, self._since = passage.top, slot
        if slot < self._since + self._patience_slots:
            return False
        first, self._judged = max(self._judged, passage.have) + 1, self._watched
        overdue = any(map(passage.lacks, range(first, self._watched)))
        self._watched, self._since = passage.top, slot
        return overdue
