"""A set of sockets to wait on, from trio or directly."""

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
        self.wait = self._poll.poll
        """Takes milliseconds, and returns the (descriptor, event) of each readable socket."""
        self.handlers: dict[int, Callable[[], object]] = {}
        self.portion = udp.MAX_BATCH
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

    def block(self, seconds: float) -> bool:
        """Whether a socket became readable in that time. Unlike `wait`, this is exact to microseconds."""
        return bool(select.select([self._descriptor], [], [], seconds)[0])

    def close(self) -> None:
        self._selector.close()
