"""The tunnel: many connections over one byte stream, which is the standard streams of a `docker` command.

The gateway opens a connection for each node's control messages. The controller opens one for each source
whose ports are forwarded. The stream is a sequence of chunks, each a msgpack list of a kind, a connection's
number and a value.

Flow control is by credit, as in HTTP/2. A sender starts with a send window of WINDOW_BYTES, spends it as it
sends, and gets it back as the other end reads. So a paused node holds up nobody else, and every buffer is
bounded.
"""

from collections.abc import Callable
from itertools import count
from typing import Any

import msgpack
import trio

# The send window of a connection: how far its sender may be ahead of its reader.
WINDOW_BYTES = 1 << 20
MAX_CONNECTIONS = 2048
_CHUNK_BYTES = 1 << 16
_GREETING, _OPEN, _DATA, _CREDIT, _CLOSE = range(5)


class TunnelError(Exception):
    """The other end does not keep to the protocol."""


class Connection(trio.abc.Stream):
    """One connection in the tunnel. It can be used like any other trio stream."""

    def __init__(self, post: Callable[[int, Any], None], forget: Callable[[], object]) -> None:
        """`post` queues a chunk for the other end. `forget` removes this connection from the tunnel."""
        self._post = post
        self._forget = forget
        self._unread = bytearray()
        self._credit = WINDOW_BYTES
        self._credit_to_return = 0
        self._closed = self._closed_by_peer = False
        self._waiting = trio.lowlevel.ParkingLot()

    def on_chunk(self, kind: int, value: Any) -> None:
        """Take a chunk that the other end has sent for this connection."""
        if kind == _DATA:
            self._unread += value
            if len(self._unread) > WINDOW_BYTES:
                raise TunnelError("a connection overran its window")
        elif kind == _CREDIT:
            self._credit += value
        elif kind == _CLOSE:
            self._closed_by_peer = True
        else:
            raise TunnelError(f"a chunk is of the unknown kind {kind!r}")
        self._waiting.unpark_all()

    async def _until(self, ready: Callable[[], object]) -> None:
        """Wait until `ready()` is true, or either end has closed the connection."""
        await trio.lowlevel.checkpoint()
        while not (ready() or self._closed_by_peer or self._closed):
            await self._waiting.park()
        if self._closed:
            raise trio.ClosedResourceError

    async def wait_send_all_might_not_block(self) -> None:
        await self._until(lambda: self._credit)

    async def send_all(self, data: bytes | bytearray | memoryview) -> None:
        rest = memoryview(data)
        while rest:
            await self.wait_send_all_might_not_block()
            if self._closed_by_peer:
                raise trio.BrokenResourceError
            size = min(len(rest), self._credit, _CHUNK_BYTES)
            self._credit -= size
            self._post(_DATA, bytes(rest[:size]))
            rest = rest[size:]

    async def receive_some(self, max_bytes: int | None = None) -> bytes:
        await self._until(lambda: self._unread)
        data = bytes(self._unread[: max_bytes or _CHUNK_BYTES])
        del self._unread[: len(data)]
        self._credit_to_return += len(data)
        if self._credit_to_return >= WINDOW_BYTES // 2:
            self._post(_CREDIT, self._credit_to_return)
            self._credit_to_return = 0
        return data

    async def aclose(self) -> None:
        if not self._closed:
            self._closed = True
            self._post(_CLOSE, None)
            self._forget()
            self._waiting.unpark_all()
        await trio.lowlevel.checkpoint()


class Tunnel:
    """One side of the tunnel, in the controller or in the gateway. Nothing moves until `run` is called."""

    def __init__(self, stream: trio.abc.Stream, *, at_gateway: bool = False) -> None:
        self._stream = stream
        self._connections: dict[int, Connection] = {}
        # The gateway counts up and the controller down, so both can open connections without a clash.
        self._numbers = count() if at_gateway else count(-1, -1)
        self._unsent = bytearray()
        self._posted = trio.Event()

    @property
    def full(self) -> bool:
        return len(self._connections) >= MAX_CONNECTIONS

    def greet(self, greeting: list[Any]) -> None:
        """Send the gateway's first chunk, whose items the controller's `on_greeting` gets as arguments."""
        self._post(_GREETING, 0, greeting)

    def open(self, peer: str) -> Connection:
        """Open a connection for the node at the IP address `peer`. The other side's `on_open` gets both."""
        number = next(self._numbers)
        self._post(_OPEN, number, peer)
        return self._add(number)

    def _add(self, number: int) -> Connection:
        self._connections[number] = Connection(
            lambda kind, value: self._post(kind, number, value), lambda: self._connections.pop(number)
        )
        return self._connections[number]

    def _post(self, kind: int, number: int, value: Any) -> None:
        self._unsent += msgpack.packb([kind, number, value])
        self._posted.set()

    async def _write(self) -> None:
        """Write the queued chunks. Only this task writes, so a cancelled sender cannot leave half a chunk."""
        while True:
            await self._posted.wait()
            self._posted = trio.Event()
            data, self._unsent = self._unsent, bytearray()
            try:
                await self._stream.send_all(data)
            except trio.BrokenResourceError:
                return  # the reading side ends too

    async def run(
        self,
        on_greeting: Callable[..., None] | None = None,
        on_open: Callable[[Connection, str], None] | None = None,
    ) -> None:
        """Carry chunks both ways until the stream ends."""
        chunks = msgpack.Unpacker(max_buffer_size=4 * _CHUNK_BYTES)
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._write)
            while data := await self._stream.receive_some(_CHUNK_BYTES):
                try:
                    chunks.feed(data)
                    for kind, number, value in chunks:
                        if kind == _GREETING and on_greeting:
                            on_greeting(*value)
                        elif kind == _OPEN and on_open:
                            on_open(self._add(number), value)
                        elif connection := self._connections.get(number):
                            connection.on_chunk(kind, value)
                except (ValueError, TypeError, msgpack.UnpackException) as error:
                    raise TunnelError(f"a chunk is malformed: {error}") from None
            nursery.cancel_scope.cancel()
