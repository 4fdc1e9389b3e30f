"""One flow's units as they pass a node."""

from typing import Final, Generic, TypeVar

from tercet_node.link.symbols import Symbols
from tercet_node.roles import Lane

Unit = TypeVar("Unit")
_FIRST_ROOM: Final = 16  # a power of two, and small, since a node of the trees has hundreds of passages


class Passage(Generic[Unit]):
    """Units are numbered from 1. Number 0 is the `empty` one, which stands in before the first."""

    def __init__(self, lane: Lane, empty: Unit) -> None:
        self.have = 0
        """All up to here have arrived."""
        self.top = 0
        """The newest that has arrived. It is beyond `have` while there is a gap."""
        self.sent = 0
        """All up to here have been passed on. This is the index that the node echoes."""
        self.front = empty
        """Unit number `sent`."""
        self.promised: set[int] = set()
        """Units that have arrived in a sum which cannot be read yet."""
        self._empty = empty
        self._kept = kept_units(lane)
        self._forgotten = 0
        # Each unit after the forgotten ones is at its number's low bits. Compiled, that needs no hashing.
        self._ring: list[Unit | None] = [None] * _FIRST_ROOM
        self._mask = _FIRST_ROOM - 1

    @property
    def symbols(self) -> Symbols[Unit]:
        """The units by their numbers, as a mapping."""
        return Symbols(self.get, lambda: range(self._forgotten + 1, self.top + 1))

    def get(self, index: int) -> Unit | None:
        """None if it has not arrived, or is no longer kept."""
        if self._forgotten < index <= self.top:
            return self._ring[index & self._mask]
        return None if index else self._empty

    def __getitem__(self, index: int) -> Unit:
        if self._forgotten < index <= self.top and (unit := self._ring[index & self._mask]) is not None:
            return unit
        if index:
            raise KeyError(index)
        return self._empty

    def lacks(self, index: int) -> bool:
        return index > self.have and (index > self.top or self._ring[index & self._mask] is None)

    def put(self, index: int, unit: Unit) -> None:
        if not 0 < index - self._forgotten <= self._mask:
            if index <= self._forgotten:
                return  # its place is a newer unit's now
            self._make_room(index)
        self._ring[index & self._mask] = unit
        if index > self.top:
            self.top = index
            if index == self.have + 1:
                self.have = index
        elif index == self.have + 1:
            while index < self.top and self._ring[index + 1 & self._mask] is not None:
                index += 1
            self.have = index

    def _make_room(self, index: int) -> None:
        """The ring stays within a few wide windows, as no header can name a unit beyond those."""
        size, first = 1 << (index - self._forgotten).bit_length(), self._forgotten + 1
        start = first & self._mask
        in_order = self._ring[start:] + self._ring[:start]
        in_order += [None] * (size - len(in_order))
        start = -first % size
        self._ring, self._mask = in_order[start:] + in_order[:start], size - 1

    def promise(self, index: int) -> None:
        if index - self._forgotten > self._mask:
            self._make_room(index)
        self.promised.add(index)
        self.top = max(self.top, index)

    def advance(self) -> int:
        self.sent = sent = self.sent + 1
        front = self._ring[sent & self._mask]
        assert front is not None
        self.front = front
        if sent > self._kept:
            self._forgotten = forgotten = sent - self._kept
            self._ring[forgotten & self._mask] = None
        return sent

    def held(self) -> int:
        """What has arrived beyond the first gap: bit i stands for unit have + 1 + i."""
        first = self.have + 1
        held = sum(1 << index - first for index in range(first + 1, self.top + 1) if not self.lacks(index))
        return held + sum(1 << index - first for index in self.promised)


def kept_units(lane: Lane) -> int:
    """How long a unit is needed after it was sent.

    The next node may be a wide window behind, and repeat a unit that is a wide window older still. That
    unit is in its sum, which this node must subtract, even if the datagram was overtaken.
    """
    return 2 * (lane.wide_window + lane.window) + 2
