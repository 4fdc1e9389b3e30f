"""What a neighbour has not yet acknowledged: the send window, and the timer that starts a repair."""

from collections import deque
from collections.abc import Set as AbstractSet
from typing import Any

from tercet_node.roles import Lane

Entry = tuple[int, int, Any]  # rank, slot of sending, and what the code needs to send it again


class Outbox:
    """One flow of units to one neighbour. Ranks rise, and an acknowledgement covers all up to its own."""

    def __init__(self, lane: Lane, neighbour: int, flow: int = 0) -> None:
        self.neighbour = neighbour
        self.flow = flow
        self.window = lane.window
        self.pending: deque[Entry] = deque()
        self.acked = 0
        self.unanswered_since: int | None = None
        turn_slots = -(-lane.turns[1] // lane.turns[0])
        # An echo needs two hops and, at a hub, the wait for a pair. One more slot spares a slow host.
        self.timeout_slots = 2 * lane.hop_slots + 2 * turn_slots + 1
        # While echoes flow they are never further apart than this, however long the neighbour's queue.
        self.quiet_slots = lane.hop_slots + 2 * turn_slots
        self._seen_acked = 0
        self._next_try = 0
        self._held: AbstractSet[int] = frozenset()
        self._informed = False
        self._resent: dict[int, int] = {}

    @property
    def has_room(self) -> bool:
        return len(self.pending) < self.window

    def sent(self, rank: int, slot: int, item: object) -> None:
        self.pending.append((rank, slot, item))

    def ack(self, rank: int) -> bool:
        """Return whether this was news."""
        if rank <= self.acked:
            return False
        self.acked = rank
        pending = self.pending
        while pending and pending[0][0] <= rank:
            pending.popleft()
        self.unanswered_since = None
        return True

    def inform(self, progress: int, held: AbstractSet[int]) -> None:
        """Take the neighbour's status: how far it has come, and what it holds beyond that."""
        self.unanswered_since = None
        if progress >= self.acked:
            self.ack(progress)
            self._held = held
            self._informed = True

    def overdue(self, slot: int) -> list[Entry] | None:
        """The units to send again now. An empty list means: ask for a status. None: nothing to do."""
        if self.acked != self._seen_acked:
            self._seen_acked = self.acked
            self._next_try = slot + self.quiet_slots
        informed, self._informed = self._informed, False
        limit = slot - self.timeout_slots
        if self.pending[0][1] >= limit or not (informed or slot >= self._next_try):
            return None
        missing = [entry for entry in self.pending if entry[1] < limit and entry[0] not in self._held]
        self._resent = {rank: when for rank, when in self._resent.items() if when >= limit}
        # Without a status only the oldest is known to be missing; with one, every gap is.
        lost = [entry for entry in missing if entry[0] not in self._resent] if informed else []
        if not lost:
            if slot < self._next_try:
                return None
            lost = missing[:1]
        self._resent.update((entry[0], slot) for entry in lost)
        self._next_try = slot + self.quiet_slots
        if self.unanswered_since is None:
            self.unanswered_since = slot
        return lost
