"""Non-blocking UDP sockets, with what Linux adds: arrival stamps, a count of overflows, and batches."""

import contextlib
import socket
import struct
import sys
import time
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any, Final

from tercet_node.roles import Address
from tercet_node.wire import MAX_DATAGRAM_BYTES

LINUX: Final = sys.platform == "linux"
BUFFER_BYTES = 4 << 20  # the kernel grants less where its limit is lower
# One wake-up reads no more than this, so that a flood cannot keep the node from its slots.
MAX_READS: Final = 1024
# So many such reads empty the fullest buffer.
MAX_DRAINS = 32
# The most datagrams that one call moves.
MAX_BATCH: Final = 64

SocketAddress = tuple[Any, ...]
"""As the socket module has it: IPv6 adds a flow and a scope to the host and port."""
Ancillary = Sequence[tuple[int, int, bytes]]
"""Ancillary data: level, type and value."""

_SO_TIMESTAMPNS = 35
_SO_MEMINFO = 55
_UDP_SEGMENT: Final = 103
_UDP_GRO = 104
# Room for the longest datagram, or for a batch.
_READ_BYTES: Final = 1 << 16
_TIMESPEC: Final = struct.Struct("ll")
_MEMINFO = struct.Struct("9I")  # its last field counts drops


def _socket_for(address: SocketAddress) -> socket.socket:
    return socket.socket(socket.AF_INET6 if ":" in address[0] else socket.AF_INET, socket.SOCK_DGRAM)


def open_socket(address: SocketAddress, *, shared: bool = False) -> socket.socket:
    sock = _socket_for(address)
    try:
        for option in socket.SO_RCVBUF, socket.SO_SNDBUF:
            with contextlib.suppress(OSError):
                sock.setsockopt(socket.SOL_SOCKET, option, BUFFER_BYTES)
        if shared:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        sock.bind(address)
    except OSError:
        sock.close()
        raise
    sock.setblocking(False)
    return sock


def granted_bytes() -> int:
    """The receiving buffer that this host gives a node's socket."""
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        with contextlib.suppress(OSError):
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, BUFFER_BYTES)
        return sock.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)


def _knows_segments() -> bool:
    """Linux before 4.18 would ignore the request to cut a batch up, and send it as one datagram.

    It does refuse to read the socket option of the same name.
    """
    try:
        with socket.socket(type=socket.SOCK_DGRAM) as sock:
            sock.getsockopt(socket.IPPROTO_UDP, _UDP_SEGMENT)
    except OSError:
        return False
    return True


SENDS_BATCHES: Final = LINUX and _knows_segments()


def connected_twin(sock: socket.socket, target: Address) -> socket.socket:
    """A second socket on the same port, which takes what comes from the target."""
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
    twin = open_socket(sock.getsockname(), shared=True)
    try:
        twin.connect(target)
    except OSError:
        twin.close()
        raise
    return twin


def route_to(target: Address) -> tuple[str, Address]:
    """The address that this host would send from, and the target as the kernel writes it. Sends nothing."""
    with _socket_for(target) as probe:
        probe.connect(target)
        return probe.getsockname()[0], probe.getpeername()[:2]


def overflows(sock: socket.socket) -> int:
    """Datagrams that the kernel dropped because the socket's buffer was full. Only Linux tells.

    After `accept_batches`, a batch that was dropped counts as one.
    """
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
    while len(batch) < MAX_READS:
        try:
            datagram, ancillary, _, address = sock.recvmsg(_READ_BYTES, 64)
        except BlockingIOError:
            break
        arrived_ns = time.monotonic_ns()
        if ancillary:
            seconds, nanoseconds = _TIMESPEC.unpack(ancillary[0][2])
            arrived_ns = min(arrived_ns, seconds * 1_000_000_000 + nanoseconds + to_monotonic)
        batch.append((arrived_ns, address[:2], datagram))
    return batch


def accept_batches(sock: socket.socket) -> None:
    """Let one call read a batch of datagrams that were sent with one. See `read_batch`."""
    if LINUX:
        with contextlib.suppress(OSError):
            sock.setsockopt(socket.IPPROTO_UDP, _UDP_GRO, 1)


def read_batch(sock: socket.socket) -> tuple[Address, list[bytes]]:
    """One datagram or a batch of them, with the sender. Raises BlockingIOError if there is none."""
    data, ancillary, _, address = sock.recvmsg(_READ_BYTES, 64)
    if not ancillary:
        return address[:2], [data]
    size = int.from_bytes(ancillary[0][2], sys.byteorder)
    return address[:2], [data[start : start + size] for start in range(0, len(data), size)]


def read(sock: socket.socket) -> tuple[SocketAddress, Ancillary, bytes]:
    datagram, ancillary, _, address = sock.recvmsg(_READ_BYTES, 128)
    return address, ancillary, datagram


def send_all(
    sock: socket.socket,
    datagrams: list[bytes],
    address: SocketAddress | None,
    ancillary: Ancillary = (),
    is_earlier_error: Callable[[], bool] = bool,
) -> list[OSError]:
    """Send in order, and return the error of each datagram that could not be sent.

    Where it can, a batch of equal lengths takes one call. They are still separate datagrams to the receiver.
    A call may fail with the error of an earlier datagram. If `is_earlier_error` says that it did, it is made
    again.
    """
    if len(datagrams) == 1 or not SENDS_BATCHES:
        return _send_each(sock, datagrams, address, ancillary, is_earlier_error)
    errors = []
    for size, group in groupby(datagrams, len):
        alike, most = list(group), min(MAX_BATCH, MAX_DATAGRAM_BYTES // size or 1) if size else 1
        for start in range(0, len(alike), most):
            batch = alike[start : start + most]
            if len(batch) == 1 or not _send_batch(sock, batch, address, ancillary):
                errors += _send_each(sock, batch, address, ancillary, is_earlier_error)
    return errors


def _send_batch(
    sock: socket.socket, batch: list[bytes], address: SocketAddress | None, ancillary: Ancillary
) -> bool:
    segment = socket.IPPROTO_UDP, _UDP_SEGMENT, len(batch[0]).to_bytes(2, sys.byteorder)
    try:
        sock.sendmsg(batch, [*ancillary, segment], 0, address)
    except OSError:  # a device that cannot cut it up, or datagrams above the MTU
        return False
    return True


def _send_each(
    sock: socket.socket,
    datagrams: list[bytes],
    address: SocketAddress | None,
    ancillary: Ancillary,
    is_earlier_error: Callable[[], bool],
) -> list[OSError]:
    errors = []
    for datagram in datagrams:
        while True:
            try:
                if address and not ancillary:
                    sock.sendto(datagram, address)
                else:
                    sock.sendmsg([datagram], ancillary, 0, address)
            except OSError as error:
                if is_earlier_error():
                    continue
                errors.append(error)
            break
    return errors
