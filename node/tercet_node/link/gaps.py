"""At the receiver: tells a unit that was lost from one that was only overtaken."""

from typing import Any

from tercet_node.link.passage import Passage
from tercet_node.roles import Lane


class Gaps:
    """Times the gaps in one passage. A gap that outlasts any reordering is a loss, and calls for feedback.

    One timer serves all gaps. It covers those below the newest unit at its start, and then starts again.
    """

    def __init__(self, lane: Lane, passage: Passage[Any]) -> None:
        self._passage = passage
        self._patience_slots = lane.reordering_slots
        self._reported_up_to = 0
        """The gaps below this unit have called for feedback already."""
        self._timed_up_to = 0
        self._timed_since_slot = 0

    def is_overdue(self, slot: int) -> bool:
        """Whether a further unit has now been missing for too long. Call it in each turn that has a gap."""
        settled = max(self._reported_up_to, self._passage.have)
        if self._timed_up_to <= settled:
            self._start_timer(slot)
        if slot < self._timed_since_slot + self._patience_slots:
            return False
        is_overdue = any(self._passage.lacks(unit) for unit in range(settled + 1, self._timed_up_to))
        self._reported_up_to = self._timed_up_to
        self._start_timer(slot)
        return is_overdue

    def _start_timer(self, slot: int) -> None:
        self._timed_up_to, self._timed_since_slot = self._passage.top, slot
