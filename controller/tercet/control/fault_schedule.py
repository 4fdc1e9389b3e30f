"""Which of the user's faults are in force as slots pass, and what must be done to nodes because of them.

The nodes inject link faults themselves. Those are tracked here only so that the supervisor knows of them.
"""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from tercet.settings.specs import Fault

Action = tuple[str, int]
"""What a driver must do to a node ("kill", "pause", "resume" or "start"), and that node's number."""


class _Transition(NamedTuple):
    """A fault's beginning or its end."""

    slot: int
    begins: bool
    fault: Fault


class FaultSchedule:
    def __init__(self, faults: Sequence[Fault], numbers: Mapping[str, int]) -> None:
        """`numbers` gives each node's number by its name."""
        self._numbers = numbers
        self._coming: deque[_Transition] = deque()
        self._active: list[Fault] = []
        self.add(faults)

    def add(self, faults: Sequence[Fault]) -> None:
        beginnings = [_Transition(fault.at, True, fault) for fault in faults]
        ends = [_Transition(fault.end, False, fault) for fault in faults if fault.end is not None]
        # Within a slot, the ends come before the beginnings.
        self._coming = deque(
            sorted([*self._coming, *beginnings, *ends], key=lambda one: (one.slot, one.begins))
        )

    @property
    def next_slot(self) -> int | None:
        """The next slot in which a fault begins or ends."""
        return self._coming[0].slot if self._coming else None

    def due(self, slot: int) -> Iterator[tuple[Fault, bool, Action | None]]:
        """Move on to this slot. Yield each fault that begins or ends, whether it begins, and any action."""
        while self._coming and self._coming[0].slot <= slot:
            _, begins, fault = self._coming.popleft()
            if begins:
                self._active.append(fault)
            else:
                self._active.remove(fault)
            yield fault, begins, self._action(fault, begins)

    def _action(self, fault: Fault, begins: bool) -> Action | None:
        if fault.node is None:
            return None
        node = self._numbers[fault.node]
        if begins:
            return "pause" if fault.kind == "pause" else "kill", node
        # Faults can overlap, and a node recovers only when the last of them ends.
        if fault.kind == "pause":
            return None if node in self.nodes("pause") else ("resume", node)
        return None if node in self.nodes("kill") | self.nodes("restart") else ("start", node)

    def nodes(self, kind: str) -> set[int]:
        """Return the nodes that are now under a fault of this kind."""
        return {self._numbers[str(fault.node)] for fault in self._active if fault.kind == kind}

    @property
    def cut_for_good(self) -> set[frozenset[int]]:
        """The links that are now under a cut that has no end."""
        return {
            frozenset((self._numbers[str(fault.sender)], self._numbers[str(fault.receiver)]))
            for fault in self._active
            if fault.kind == "cut" and fault.end is None
        }

    @property
    def will_heal(self) -> bool:
        """Whether some fault that is now in force has an end to wait for."""
        return any(fault.end is not None for fault in self._active)

    @property
    def longest_spike(self) -> int:
        """The most slots that a fault now makes a hop take, or 0."""
        return max((fault.delay or 0 for fault in self._active), default=0)
