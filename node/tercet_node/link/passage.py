"""One flow's units as they pass a node: which have arrived, and which have been passed on."""

from typing import Generic, TypeVar

from tercet_node.link.symbols import Symbols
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
        """All units up to this one have been passed on, by sending or delivering them. It is the echo."""
        self.have = 0
        """All units up to this one have arrived."""
        self.top = 0
        """The newest unit that has arrived. It is beyond `have` while there is a gap."""
        self.unsolved: set[int] = set()
        """Units that have arrived inside a sum which cannot be solved yet. They need no repair."""
        self._empty = empty
        self._kept = kept_units(lane)
        # A dictionary by number would be shorter to write, but costs the simulator's benchmark 3% more time.
        self._units: list[Unit | None] = []
        """The units from number `_first` up to `top`. None stands for one that is missing."""
        self._first = 1

    def get(self, index: int) -> Unit | None:
        """The unit, or None if it has not arrived or is no longer kept."""
        if self._first <= index <= self.top:
            return self._units[index - self._first]
        return self._empty if index == 0 else None

    def __getitem__(self, index: int) -> Unit:
        unit = self.get(index)
        if unit is None:
            raise KeyError(index)
        return unit

    @property
    def symbols(self) -> Symbols[Unit]:
        """The units as a mapping, which is how schemes written for release 1.0.0 read them."""
        return Symbols(self.get, lambda: range(self._first, self.top + 1))

    @property
    def waiting(self) -> int:
        """How many units could be passed on now."""
        return self.have - self.sent

    def lacks(self, index: int) -> bool:
        return index > self.have and self.get(index) is None

    def put(self, index: int, unit: Unit) -> None:
        if index < self._first:
            return  # it has been passed on and forgotten
        self._extend_to(index)
        self._units[index - self._first] = unit
        while self.have < self.top and not self.lacks(self.have + 1):
            self.have += 1

    def _extend_to(self, index: int) -> None:
        while self.top < index:
            self._units.append(None)
            self.top += 1

    def append(self, unit: Unit) -> None:
        """Add the next unit of a flow that starts at this node."""
        self.put(self.have + 1, unit)

    def note_unsolved(self, index: int) -> None:
        self.unsolved.add(index)
        self._extend_to(index)

    def advance(self) -> int:
        """Count one more unit as passed on, and return its number."""
        assert self.sent < self.have
        self.sent += 1
        if self.sent > self._kept:
            del self._units[0]
            self._first += 1
        return self.sent

    def index_floor(self, short_window: int) -> int:
        """The least index that the next short header can give this flow.

        Datagrams overtake each other by less than D slots, so the index lies around `have`.
        """
        return self.have - short_window // 2 + 1

    def held(self) -> int:
        """The bitmap of what has arrived beyond the first gap: bit i stands for unit have + 1 + i."""
        first = self.have + 1
        arrived = [index for index in range(first, self.top + 1) if not self.lacks(index)]
        return sum(1 << index - first for index in [*arrived, *self.unsolved])


def kept_units(lane: Lane) -> int:
    """For how many further units one is kept after it was passed on.

    The next node may be a wide window behind, and repeat a unit that is a wide window older still. That
    unit is in its sum, which this node must subtract, even if the datagram was overtaken.
    """
    return 2 * (lane.wide_window + lane.window) + 2
