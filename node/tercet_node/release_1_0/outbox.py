"""The outbox of release 1.0.0, on top of today's. Each rank is the unit of that number."""

from collections import deque
from typing import Any

from tercet_node.link import outbox
from tercet_node.roles import Lane

# Feedback carries the low 20 bits of a rank, and the sender takes the nearest rank that ends in them.
MAX_UNACKNOWLEDGED_RANKS = 1 << 19


class Outbox:
    """One flow of units to one neighbour. Ranks rise, and an acknowledgement covers all up to its own."""

    def __init__(self, lane: Lane, neighbour: int, flow: int = 0) -> None:
        self.neighbour = neighbour
        self.flow = flow
        self.window = lane.window
        # The window above keeps the code within what short headers can tell, so it is never behind.
        self.units = outbox.Outbox(lane, neighbour, flow, narrow=MAX_UNACKNOWLEDGED_RANKS)
        """What the core sees. It has the timers, takes the feedback and finds what was lost."""
        self._pending: deque[tuple[int, int, Any]] = deque()

    @property
    def acked(self) -> int:
        return self.units.acked

    @property
    def pending(self) -> deque[tuple[int, int, Any]]:
        """For each unacknowledged entry: its rank, its slot, and what the code needs to send it again."""
        while self._pending and self._pending[0][0] <= self.units.acked:
            self._pending.popleft()
        return self._pending

    @property
    def has_room(self) -> bool:
        return len(self.pending) < self.window

    def sent(self, rank: int, slot: int, item: object) -> None:
        rank, units = int(rank), self.units
        if rank - units.acked >= MAX_UNACKNOWLEDGED_RANKS:
            raise ValueError(
                f"rank {rank:,} is too far beyond the last that was acknowledged, {units.acked:,}: "
                f"the limit is {MAX_UNACKNOWLEDGED_RANKS:,} further"
            )
        skipped = range(units.last + 1, rank)
        while units.last < rank:
            units.sent(slot)
        if skipped and self.pending:
            self._count_as_arrived(skipped, slot)
        elif skipped:
            units.ack(skipped[-1])
        self._pending.append((rank, slot, item))

    def _count_as_arrived(self, ranks: range, slot: int) -> None:
        """No entry has these ranks, so no timer must wait for them."""
        units, unanswered_since = self.units, self.units.unanswered_since
        held = (1 << len(ranks)) - 1 << ranks[0] - units.acked - 1
        units.take_feedback(outbox.Feedback(units.acked, units.acked, held, horizon=units.acked), slot)
        units.unanswered_since = unanswered_since  # since the neighbour has said nothing

    def ack(self, rank: int) -> bool:
        """Return whether this was news."""
        return self.units.ack(int(rank))
