"""One flow's units as they pass a node."""

from typing import Generic, TypeVar

from tercet_node.roles import Lane

Unit = TypeVar("Unit")


class Passage(Generic[Unit]):
    """Units are numbered from 1. Number 0 is the `empty` one, which stands in before the first."""

    def __init__(self, lane: Lane, empty: Unit) -> None:
        self.symbols = {0: empty}
        self.have = 0
        """All up to here have arrived."""
        self.top = 0
        """The newest that has arrived. It is beyond `have` while there is a gap."""
        self.sent = 0
        """All up to here have been passed on. This is the index that the node echoes."""
        self.promised: set[int] = set()
        """Units that have arrived in a sum which cannot be read yet."""
        self._kept = kept_units(lane)

    def lacks(self, index: int) -> bool:
        return index > self.have and (index > self.top or index not in self.symbols)

    def put(self, index: int, symbol: Unit) -> None:
        symbols = self.symbols
        symbols[index] = symbol
        if index > self.top:
            self.top = index
        if index == self.have + 1:
            while index < self.top and index + 1 in symbols:
                index += 1
            self.have = index

    def promise(self, index: int) -> None:
        self.promised.add(index)
        self.top = max(self.top, index)

    def advance(self) -> int:
        self.sent = sent = self.sent + 1
        if sent > self._kept:
            del self.symbols[sent - self._kept]
        return sent

    def held(self) -> int:
        """What has arrived beyond the first gap: bit i stands for unit have + 1 + i."""
        first, symbols = self.have + 1, self.symbols
        held = sum(1 << index - first for index in range(first + 1, self.top + 1) if index in symbols)
        return held + sum(1 << index - first for index in self.promised)


def kept_units(lane: Lane) -> int:
    """How long a unit is needed after it was sent.

    The next node may be a wide window behind, and repeat a unit that is a wide window older still. That
    unit is in its sum, which this node must subtract, even if the datagram was overtaken.
    """
    return 2 * (lane.wide_window + lane.window) + 2
