"""A UDP socket that faces applications. It knows which address it was called by, and counts what is lost."""

import errno
import socket
import struct
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Final

from tercet_node.daemon import udp
from tercet_node.daemon.poller import Poller

_IP_PKTINFO: Final = {"linux": 8, "darwin": 26}.get(sys.platform, 0)
_IP_RECVERR = 11
_IPV6_RECVERR = 25
_MSG_ERRQUEUE = 0x2000
_IN_PKTINFO = struct.Struct("I4s4s")  # interface, the address to answer from, the datagram's destination
_EXTENDED_ERROR = struct.Struct("IB")  # errno, origin
_FROM_ICMP = (2, 3)

Receiver = Callable[[udp.SocketAddress, udp.Ancillary, bytes], None]
"""Takes the sender, the ancillary data for an answer (see `_answering`), and the datagram."""


class AppSocket:
    def __init__(
        self, sock: socket.socket, poller: Poller, count: Callable[[str], None], receiver: Receiver
    ) -> None:
        self.socket = sock
        self._poller = poller
        self._count = count
        self._receiver = receiver
        self._overflows = 0
        # A closed port refuses a whole batch of datagrams with one ICMP error, which would spoil the count.
        # So they are sent one by one until the application has answered.
        self._answered = False
        ipv6 = sock.family == socket.AF_INET6
        if sock.getsockname()[0] in ("0.0.0.0", "::"):
            if ipv6:
                sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)
            if _IP_PKTINFO and (udp.LINUX or not ipv6):
                sock.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, 1)
        if udp.LINUX:  # or only a connected socket would learn of a closed port
            sock.setsockopt(socket.IPPROTO_IP, _IP_RECVERR, 1)
            if ipv6:
                sock.setsockopt(socket.IPPROTO_IPV6, _IPV6_RECVERR, 1)
        poller.add(sock, self._read_portion)

    def _read_portion(self) -> None:
        self._read(self._poller.portion)

    def _read(self, most: int) -> bool:
        """Return whether more may be waiting."""
        for reads in range(most):
            try:
                sender, ancillary, datagram = udp.read(self.socket)
            except BlockingIOError:
                if not reads:  # then it was an ICMP error that woke the node
                    self._read_icmp_errors()
                return False
            except OSError as error:
                if not self._read_icmp_errors():
                    self._lost(error.errno)
            else:
                self._answered = True
                self._receiver(sender, _answering(ancillary) if ancillary else (), datagram)
        return True

    def send(
        self, datagrams: list[bytes], address: udp.SocketAddress | None, ancillary: udp.Ancillary = ()
    ) -> None:
        for batch in [datagrams] if self._answered else ([datagram] for datagram in datagrams):
            for error in udp.send_all(self.socket, batch, address, ancillary, self._read_icmp_errors):
                self._lost(error.errno)

    def _read_icmp_errors(self) -> bool:
        """Count the datagrams that ICMP has reported as undelivered. Return whether there were any."""
        found = False
        with suppress(OSError):
            while udp.LINUX:
                for *_, value in self.socket.recvmsg(0, 512, _MSG_ERRQUEUE)[1][-1:]:
                    number, origin = _EXTENDED_ERROR.unpack_from(value)
                    if origin in _FROM_ICMP:  # any other made its own call fail, and was counted then
                        self._lost(number)
                        found = True
        return found

    def _lost(self, number: int | None) -> None:
        self._answered = False
        self._count("exit_refused" if number == errno.ECONNREFUSED else "exit_error")

    def new_overflows(self) -> int:
        before, self._overflows = self._overflows, udp.overflows(self.socket)
        return self._overflows - before

    def drain(self) -> None:
        """Take all that has arrived, unless a flood keeps it coming."""
        for _ in range(udp.MAX_DRAINS):
            if not self._read(udp.MAX_READS):
                break
        self._read_icmp_errors()

    def close(self) -> None:
        self._poller.remove(self.socket)
        self.socket.close()


def _answering(ancillary: udp.Ancillary) -> udp.Ancillary:
    """The ancillary data by which an answer comes from the address that this datagram was sent to.

    It names no interface, so that the answer is routed as any other datagram is.
    """
    for level, kind, value in ancillary:
        if level == socket.IPPROTO_IP:
            _, own, called = _IN_PKTINFO.unpack(value)
            return ((level, kind, _IN_PKTINFO.pack(0, own if any(own) else called, bytes(4))),)
    level, kind, value = ancillary[0]
    return () if value[0] == 0xFF else ((level, kind, value[:16] + bytes(4)),)  # no answer comes from a group
