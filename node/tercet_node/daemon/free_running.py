"""Drives a free-running node, which `tercet_node.free_running` describes."""

import socket
from collections import defaultdict
from typing import Final

import trio

from tercet_node.control.records import RECEIVED_FROM, SENT_TO, Report
from tercet_node.daemon import udp
from tercet_node.daemon.driver import Driver
from tercet_node.daemon.hosts import Host
from tercet_node.free_running.node import FreeNode
from tercet_node.link.outcomes import SEND_ERROR
from tercet_node.testbed.injection import Datagram

# While datagrams keep coming, the node waits on its sockets itself, and returns to trio only this often.
# Returning after each datagram would make the forwarding benchmark's round trip 2.6 times as long.
LINGER_NS: Final = 25_000_000
# Longer datagrams come one by one even on a busy line. Feedback would report those left unread as lost.
LONG_BYTES: Final = 2048
# An application's burst goes on in portions, so that the next node works on one while this takes another.
# That gains the forwarding benchmark about 4% in rate. Neighbours' datagrams are taken all at once, since
# only what is pending together can be coded together.
PORTION: Final = 12


class FreeDriver(Driver):
    def __init__(self, node: FreeNode, sock: socket.socket, host: Host | None = None) -> None:
        super().__init__(node, sock, host)
        self._free_node = node
        udp.accept_batches(sock)
        self._poller.add(sock, self._receive)
        self._poller.portion = PORTION
        self._sent: defaultdict[int, int] = defaultdict(int)
        self._received: defaultdict[int | None, int] = defaultdict(int)

    def report(self, final: bool = False) -> Report:
        if final:  # what stayed unread would pass for lost
            for _ in range(udp.MAX_DRAINS):
                self._receive(stop_if_quiet=False)
        totals = self._node.recorder.others
        totals.update((f"{SENT_TO}{node}", count) for node, count in self._sent.items())
        totals.update((f"{RECEIVED_FROM}{node}", n) for node, n in self._received.items() if node is not None)
        return super().report(final)

    async def _drive(self) -> None:
        while True:
            await self._while_idle()
            with trio.move_on_after(self._slot_ns / 1e9):
                await self._poller.readable()
            while self._linger():
                await trio.lowlevel.checkpoint()

    def _linger(self) -> bool:
        """Forward until a slot has had no arrival, or it is trio's turn. Return whether more are coming."""
        until_ns = self.now_ns() + LINGER_NS
        is_busy = self._poller.serve(0)
        while True:
            now_ns = self.now_ns()
            self._forward(now_ns)
            if not is_busy or now_ns >= until_ns:
                return is_busy
            is_busy = self._poller.serve(self._slot_ns // 1_000_000)

    def _forward(self, now_ns: int) -> None:
        node = self._free_node
        if node.for_applications:
            self._proxy.let_out()
        if now_ns // self._slot_ns > self._slot:
            self._slot = now_ns // self._slot_ns
            self._send(node.tick(self._slot))
        self._send(node.flush(now_ns))

    def _send(self, datagrams: list[Datagram]) -> None:
        batches: dict[int, list[bytes]] = {}
        for neighbour, datagram in datagrams:
            batches.setdefault(neighbour, []).append(datagram)
        for neighbour, batch in batches.items():
            if errors := udp.send_all(self._socket, batch, self._addresses[neighbour]):
                self._node.recorder.outcomes[SEND_ERROR] += len(errors)
            self._sent[neighbour] += len(batch) - len(errors)

    def _receive(self, stop_if_quiet: bool = True) -> None:
        for reads in range(udp.MAX_READS):
            try:
                address, datagrams = udp.read_batch(self._socket)
            except BlockingIOError:
                return
            sender, now_ns = self._senders.get(address), self.now_ns()
            self._received[sender] += len(datagrams)
            for datagram in datagrams:
                self._node.receive(sender, datagram, now_ns, now_ns)
            # One short datagram by itself shows a quiet line. Asking the socket for more would only delay it,
            # and add 6% or more to the forwarding benchmark's round trip.
            if stop_if_quiet and not reads and len(datagrams) == 1 and len(datagrams[0]) < LONG_BYTES:
                return
