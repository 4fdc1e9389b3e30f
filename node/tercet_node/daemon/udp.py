"""Non-blocking UDP sockets, with what Linux adds: arrival stamps and a count of overflows."""

import contextlib
import socket
import struct
import sys
import time

from tercet_node.roles import Address

LINUX = sys.platform == "linux"
BUFFER_BYTES = 4 << 20  # the kernel grants less where its limit is lower
RECEIVE_BYTES = 1 << 16
# One wake-up reads no more than this, so that a flood cannot keep the node from its slots.
MAX_BATCH = 1024

_SO_TIMESTAMPNS = 35
_SO_MEMINFO = 55
_TIMESPEC = struct.Struct("ll")
_MEMINFO = struct.Struct("9I")  # its last field counts drops


def open_socket(address: Address, *, connect: bool = False) -> socket.socket:
    sock = socket.socket(socket.AF_INET6 if ":" in address[0] else socket.AF_INET, socket.SOCK_DGRAM)
    try:
        for option in socket.SO_RCVBUF, socket.SO_SNDBUF:
            with contextlib.suppress(OSError):
                sock.setsockopt(socket.SOL_SOCKET, option, BUFFER_BYTES)
        (sock.connect if connect else sock.bind)(address)
    except OSError:
        sock.close()
        raise
    sock.setblocking(False)
    return sock


def overflows(sock: socket.socket) -> int:
    """Datagrams that the kernel dropped because the socket's buffer was full. Only Linux tells."""
    if LINUX:
        with contextlib.suppress(OSError, struct.error):
            return int(_MEMINFO.unpack(sock.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size))[-1])
    return 0


def stamp_arrivals(sock: socket.socket) -> None:
    sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)


def drain_stamped(sock: socket.socket) -> list[tuple[int, Address, bytes]]:
    """(monotonic time of arrival, sender, datagram); where the kernel gives no stamp, the time of reading."""
    batch: list[tuple[int, Address, bytes]] = []
    to_monotonic = time.monotonic_ns() - time.time_ns()
    while len(batch) < MAX_BATCH:
        try:
            datagram, notes, _, address = sock.recvmsg(RECEIVE_BYTES, 64)
        except BlockingIOError:
            break
        arrived_ns = time.monotonic_ns()
        if notes:
            seconds, nanoseconds = _TIMESPEC.unpack(notes[0][2])
            arrived_ns = min(arrived_ns, seconds * 1_000_000_000 + nanoseconds + to_monotonic)
        batch.append((arrived_ns, address[:2], datagram))
    return batch
