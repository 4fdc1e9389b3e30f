"""Accepts control connections within the limit on open files. It must run in the nodes' image too."""

import errno
from collections.abc import Awaitable, Callable
from contextlib import ExitStack

import trio

from tercet_node.daemon import descriptors

# The descriptors that are needed besides one for each node: for the event loop, listeners, records, pipes to
# children, and modules being loaded.
OWN_DESCRIPTORS = 32
# Of those, the ones that may be opened once connections are coming in. A flood must leave them free.
_LATER_DESCRIPTORS = 16
# Room for strangers' connections, if the limit allows. The controller lets fewer than this wait for their
# greeting, so strangers cannot take the descriptor that a node needs.
_SPARE_DESCRIPTORS = 768
_RETRY_SECONDS = 0.1
_TEMPORARY_ERRORS = (*descriptors.EXHAUSTED, errno.ENOBUFS, errno.ENOMEM)


def shortage(nodes: int) -> str | None:
    """Raise the limit on open files to fit so many nodes. Return None, or else why they do not fit."""
    lack = descriptors.shortage(nodes + OWN_DESCRIPTORS, nodes + _SPARE_DESCRIPTORS)
    return lack and f"a run of {nodes} nodes {lack}"


async def listen(
    nursery: trio.Nursery,
    serve: Callable[[trio.abc.Stream, str], Awaitable[None]],
    nodes: int,
    host: str | None,
    port: int,
) -> int:
    """Give `serve` each connection and its IP address until the nursery ends. Returns the port.

    Connections that there is no room for wait in the kernel's queue. `trio.serve_tcp` would take the last
    descriptor for them, and then log a traceback ten times a second.
    """
    listeners = await trio.open_tcp_listeners(port, host=host)
    room = descriptors.make_room(nodes + _SPARE_DESCRIPTORS) - _LATER_DESCRIPTORS
    # Each listener reserves a descriptor while it waits for its next connection.
    free_descriptors = trio.Semaphore(max(room, nodes + len(listeners)))

    async def serve_one(stream: trio.SocketStream) -> None:
        with ExitStack() as stack:
            stack.callback(free_descriptors.release)
            stack.enter_context(stream.socket)
            try:
                peer = stream.socket.getpeername()[0]
            except OSError:
                return
            await serve(stream, peer)

    async def accept(listener: trio.SocketListener) -> None:
        with listener.socket:
            while True:
                await free_descriptors.acquire()
                try:
                    nursery.start_soon(serve_one, await listener.accept())
                except OSError as error:
                    if error.errno not in _TEMPORARY_ERRORS:
                        raise
                    free_descriptors.release()
                    await trio.sleep(_RETRY_SECONDS)

    for listener in listeners:
        nursery.start_soon(accept, listener)
    return int(listeners[0].socket.getsockname()[1])
