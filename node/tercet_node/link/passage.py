"""One source's messages as they pass a node."""

from collections.abc import Iterator


class Passage:
    """Messages are numbered from 1. Number 0 is the empty symbol, which stands in before the first."""

    def __init__(self, window: int) -> None:
        self.symbols = {0: 0}
        self.have = 0
        """All up to here have arrived."""
        self.sent = 0
        """All up to here have been passed on. This is the index that the node echoes."""
        # An echo lags by up to a window, and by more only in a datagram that was overtaken.
        self._kept = 2 * window

    def lacks(self, index: int) -> bool:
        return index > self.have and index not in self.symbols

    def put(self, index: int, symbol: int) -> None:
        symbols = self.symbols
        symbols[index] = symbol
        if index == self.have + 1:
            while index + 1 in symbols:
                index += 1
            self.have = index

    def advance(self) -> int:
        self.sent = sent = self.sent + 1
        if sent > self._kept:
            del self.symbols[sent - self._kept]
        return sent

    def held(self) -> Iterator[int]:
        return (index for index in self.symbols if index > self.sent)
