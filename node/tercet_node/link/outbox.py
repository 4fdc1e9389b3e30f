"""What a neighbour has not yet acknowledged: the send window, and which units to send again."""

from typing import Any, Final, NamedTuple

from tercet_node.link.passage import Passage
from tercet_node.roles import Lane

# Acknowledged units leave the list of sendings so many at a time.
_TRIMMED_UNITS: Final = 32


class Feedback(NamedTuple):
    """What a receiver says of one flow."""

    passed: int
    have: int
    held: int
    """Bit i is set if unit have + 1 + i has arrived."""
    horizon: int | None
    """The last unit that `held` speaks of, if the header had no room for all of it."""


class Outbox:
    """One flow of units, numbered from 1, to one neighbour.

    A unit is lost once feedback that left a whole hop after it does not show it. If no feedback comes, a
    timer repeats the oldest unit, and the answer to that tells of the others.

    Free-running, nothing bounds a hop: on a busy host a whole window waits unread. So unless a later unit
    has arrived, the feedback must have left as long after it as the timer waits.
    """

    def __init__(self, lane: Lane, neighbour: int, flow: int, narrow: int = 0, wait_slots: int = 0) -> None:
        """`flow` is the place in `Lane.sources` of a source on this side of the link.

        While D holds, at most `narrow` units are unacknowledged, and the neighbour takes at most
        `wait_slots` longer than usual to pass one on.
        """
        self.neighbour = neighbour
        self.flow = flow
        self._narrow = narrow or lane.window
        self.window = max(self._narrow, lane.wide_window)
        self.last = 0
        self.acked = 0
        """The neighbour has passed on all up to here."""
        self.is_behind = False
        """Whether more units are unacknowledged than can be while D holds."""
        self._trimmed = 0
        self._sent_slots: list[int | None] = []
        """For each unit after the trimmed ones, the slot of its last sending. None once it has arrived."""
        self.lost: set[int] = set()
        self.repeated = False
        self.asks = False
        """Whether the neighbour should answer this turn's datagram. The port clears this and `repeated`."""
        self.alarm = 0
        """The slot from which `ring` may have work to do."""
        self.unanswered_since: int | None = None
        self._hop_slots, self._is_free = lane.hop_slots, lane.free_running
        # An echo needs two hops and, at a hub, the wait for a pair. One more slot spares a slow host.
        self._timeout_slots = 2 * lane.hop_slots + 2 * lane.turn_slots + 1 + wait_slots
        self._retry_slots = lane.hop_slots + 2 * lane.turn_slots
        self._tries = 0
        self._stuck_at = self._stuck_since = -1

    @property
    def has_room(self) -> bool:
        return self.last - self.acked < self.window

    def sent_slot(self, unit: int) -> int | None:
        """Of its last sending, if it is open: sent, and not known to have arrived."""
        return self._sent_slots[unit - self._trimmed - 1] if self.acked < unit <= self.last else None

    def is_open(self, unit: int) -> bool:
        return self.sent_slot(unit) is not None

    def oldest_open(self) -> int:
        """Or 0 if all have arrived."""
        for unit in range(self.acked + 1, self.last + 1):
            if self._sent_slots[unit - self._trimmed - 1] is not None:
                return unit
        return 0

    def sent(self, slot: int) -> int:
        """Count the next unit as sent, and return its number."""
        self.last = unit = self.last + 1
        self._sent_slots.append(slot)
        self.is_behind = unit - self.acked > self._narrow
        return unit

    def carried(self, unit: int, slot: int) -> None:
        """An open unit has left again, or more of it has."""
        if self.is_open(unit):
            self._sent_slots[unit - self._trimmed - 1] = slot

    def repeat(self, unit: int, slot: int) -> int:
        self.lost.discard(unit)
        self.carried(unit, slot)
        self.repeated = self.asks = True
        return unit

    def next_unit(self, passage: Passage[Any], slot: int) -> int:
        """Send a lost unit again, or else the passage's next. Return its number, or 0 if none can go."""
        if self.lost:
            return self.repeat(min(self.lost), slot)
        if passage.sent < passage.have and self.last - self.acked < self.window:
            self.last = unit = passage.advance()
            self._sent_slots.append(slot)
            self.is_behind = unit - self.acked > self._narrow
            return unit
        return 0

    def echo_floor(self, window: int) -> int:
        """The least unit that the neighbour's next short header should echo."""
        return self.last - window + 1 if self.last - self.acked <= window else self.acked

    def ack(self, unit: int) -> bool:
        """Return whether this was news."""
        if unit <= self.acked:
            return False
        self.acked = unit
        if self.is_behind:
            self.is_behind = self.last - unit > self._narrow
        if unit - self._trimmed >= _TRIMMED_UNITS:
            count = min(unit, self.last) - self._trimmed
            del self._sent_slots[:count]
            self._trimmed += count
        if self.lost:
            self.lost = {one for one in self.lost if one > unit}
        self.unanswered_since = None
        return True

    def inform(self, feedback: Feedback, left_slot: int) -> None:
        passed, have, held, horizon = feedback
        self.ack(passed)
        for unit in range(self.acked + 1, self.last + 1):
            if (sent_slot := self._sent_slots[place := unit - self._trimmed - 1]) is None:
                continue
            if unit <= have or held >> unit - have - 1 & 1:
                self._sent_slots[place] = None
                self.lost.discard(unit)
            elif horizon is None or unit <= horizon:
                may_wait = self._is_free and unit > have + held.bit_length()
                if sent_slot + (self._timeout_slots if may_wait else self._hop_slots) <= left_slot:
                    self.lost.add(unit)
        self.unanswered_since = None
        self.alarm = 0

    def ring(self, slot: int) -> None:
        """Repeat or ask if the neighbour's answer is overdue, and set the next alarm."""
        if self.unanswered_since is None:
            self._tries = 0
        # The answer to one try takes a round trip. After two in vain, waiting for it gains nothing.
        wait_slots = self._timeout_slots + 1 if self._tries < 2 else self._retry_slots
        oldest = self.oldest_open()
        if (sent_slot := self.sent_slot(oldest)) is None:
            # All has arrived, but the news that the window has opened may have been lost.
            overdue = self._stuck_at == self.acked and slot >= self._stuck_since + wait_slots
            if overdue or self._stuck_at != self.acked:
                self._stuck_at, self._stuck_since = -1 if self.has_room else self.acked, slot
            self.asks |= overdue
            self.alarm = slot + self._retry_slots
        elif overdue := slot >= sent_slot + wait_slots and oldest not in self.lost:
            self.lost.add(oldest)
            self.alarm = slot + self._retry_slots
        else:
            self.alarm = min(sent_slot + wait_slots, slot + self._retry_slots)
        if overdue:
            self._tries += 1
            if self.unanswered_since is None:
                self.unanswered_since = slot
