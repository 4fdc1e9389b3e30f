"""A set of sockets to wait on, from trio or directly.

trio waits on the one descriptor of a selector that holds them all. `serve` and `block` wait without trio.
"""

import select
import selectors
from collections.abc import Callable
from typing import Protocol

import trio

from tercet_node.daemon import udp


class Readable(Protocol):
    def fileno(self) -> int: ...


class Poller:
    def __init__(self) -> None:
        self._selector = selectors.DefaultSelector()
        self._descriptor: int = self._selector.fileno()  # type: ignore[attr-defined,unused-ignore]
        self._poll = select.poll()
        self.handlers: dict[int, Callable[[], object]] = {}
        self.portion = udp.MAX_READS
        """The most datagrams that an application's port should give in one call of its handler."""

    def add(self, sock: Readable, handler: Callable[[], object]) -> None:
        self._selector.register(sock, selectors.EVENT_READ)
        self._poll.register(sock, select.POLLIN)
        self.handlers[sock.fileno()] = handler

    def remove(self, sock: Readable) -> None:
        self._selector.unregister(sock)
        self._poll.unregister(sock)
        del self.handlers[sock.fileno()]

    async def readable(self) -> None:
        await trio.lowlevel.wait_readable(self._descriptor)

    def serve(self, wait_ms: int) -> bool:
        """Wait up to so long for a readable socket, and call the handler of each. Return whether any was."""
        events = self._poll.poll(wait_ms)
        for descriptor, _ in events:
            # An earlier handler may have closed a forgotten client's socket.
            if handler := self.handlers.get(descriptor):
                handler()
        return bool(events)

    def block(self, seconds: float) -> bool:
        """Whether a socket became readable in that time. Unlike `serve`, this is exact to microseconds."""
        return bool(select.select([self._descriptor], [], [], seconds)[0])

    def close(self) -> None:
        self._selector.close()
