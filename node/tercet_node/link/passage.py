"""One flow's units as they pass a node: which have arrived, and which have been passed on."""

from typing import Generic, TypeVar

from tercet_node.roles import Lane

Unit = TypeVar("Unit")


class Passage(Generic[Unit]):
    """Units are numbered from 1, arrive in any order, and are passed on in order.

    For example, with units 1 to 5 and 7 here, of which the first three have gone on:

        1  2  3  4  5  ·  7
              sent  have  top

    Number 0 is the `empty` unit, which a sum holds for a flow that has had no message yet.
    """

    def __init__(self, lane: Lane, empty: Unit) -> None:
        self.sent = 0
        """All units up to this one have been passed on. It is the index that the node echoes."""
        self.have = 0
        """All units up to this one have arrived."""
        self.top = 0
        """The newest unit that has arrived. It is beyond `have` while there is a gap."""
        self.symbols: dict[int, Unit] = {0: empty}
        """The units that are kept, by their numbers."""
        self.unsolved: set[int] = set()
        """Units that have arrived inside a sum which cannot be solved yet. They need no repair."""
        self._kept = kept_units(lane)

    def get(self, index: int) -> Unit | None:
        """The unit, or None if it has not arrived or is no longer kept."""
        return self.symbols.get(index)

    def __getitem__(self, index: int) -> Unit:
        return self.symbols[index]

    @property
    def waiting(self) -> int:
        """How many units could be passed on now."""
        return self.have - self.sent

    def lacks(self, index: int) -> bool:
        return index > self.have and index not in self.symbols

    def put(self, index: int, unit: Unit) -> None:
        if index <= max(0, self.sent - self._kept):
            return  # it has been passed on and forgotten, so nothing would ever remove it again
        self.symbols[index] = unit
        self.top = max(self.top, index)
        while self.have < self.top and self.have + 1 in self.symbols:
            self.have += 1

    def append(self, unit: Unit) -> None:
        """Add the next unit of a flow that starts at this node."""
        self.put(self.have + 1, unit)

    def note_unsolved(self, index: int) -> None:
        self.unsolved.add(index)
        self.top = max(self.top, index)

    def advance(self) -> int:
        """Count one more unit as passed on, and return its number."""
        assert self.sent < self.have
        self.sent += 1
        if self.sent > self._kept:
            del self.symbols[self.sent - self._kept]
        return self.sent

    def index_floor(self, window: int) -> int:
        """The least index that the next short header can give this flow, if it tells `window` indices apart.

        Datagrams overtake each other by less than D slots, so the index lies around `have`.
        """
        return self.have - window // 2 + 1

    def held(self) -> int:
        """The bitmap of what has arrived beyond the first gap: bit i stands for unit have + 1 + i."""
        first = self.have + 1
        arrived = [index for index in range(first, self.top + 1) if index in self.symbols]
        return sum(1 << index - first for index in [*arrived, *self.unsolved])


def kept_units(lane: Lane) -> int:
    """For how many further units one is kept after it was passed on.

    The next node may be a wide window behind, and repeat a unit that is a wide window older still. That
    unit is in its sum, which this node must subtract, even if the datagram was overtaken.
    """
    return 2 * (lane.wide_window + lane.window) + 2
