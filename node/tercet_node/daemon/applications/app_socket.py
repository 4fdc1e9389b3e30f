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

Receiver = Callable[[udp.SocketAddress, udp.Notes, bytes], None]
"""Takes the sender, the notes that make an answer come from the address that was called, and the datagram."""


class AppSocket:
    def __init__(
        self, sock: socket.socket, poller: Poller, count: Callable[[str], None], receiver: Receiver
    ) -> None:
        self.socket = sock
        self._poller = poller
        self._count = count
        self._receiver = receiver
        self._overflows = 0
        # A closed port refuses a whole run of datagrams with one message, so runs wait for a sign of life.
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
                sender, notes, datagram = udp.read(self.socket)
            except BlockingIOError:
                if not reads:  # then it was a complaint that woke the node
                    self._read_complaints()
                return False
            except OSError as error:
                if not self._read_complaints():
                    self._lost(error.errno)
            else:
                self._answered = True
                self._receiver(sender, _answering(notes) if notes else (), datagram)
        return True

    def send(self, datagrams: list[bytes], address: udp.SocketAddress | None, notes: udp.Notes = ()) -> None:
        for run in [datagrams] if self._answered else ([datagram] for datagram in datagrams):
            for error in udp.send_all(self.socket, run, address, notes, self._read_complaints):
                self._lost(error.errno)

    def _read_complaints(self) -> bool:
        """Count the datagrams that ICMP has reported as undelivered. Return whether there were any."""
        found = False
        with suppress(OSError):
            while udp.LINUX:
                for *_, note in self.socket.recvmsg(0, 512, _MSG_ERRQUEUE)[1][-1:]:
                    number, origin = _EXTENDED_ERROR.unpack_from(note)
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
            if not self._read(udp.MAX_BATCH):
                break
        self._read_complaints()

    def close(self) -> None:
        self._poller.remove(self.socket)
        self.socket.close()


def _answering(notes: udp.Notes) -> udp.Notes:
    """They name no interface, so that the answer is routed as any other datagram is."""
    for level, kind, note in notes:
        if level == socket.IPPROTO_IP:
            _, own, called = _IN_PKTINFO.unpack(note)
            return ((level, kind, _IN_PKTINFO.pack(0, own if any(own) else called, bytes(4))),)
    level, kind, note = notes[0]
    return () if note[0] == 0xFF else ((level, kind, note[:16] + bytes(4)),)  # no answer comes from a group
