"""Drives a free-running node: it forwards on arrival, and its slots only time the repairs."""

import socket
from collections import defaultdict
from typing import Final

import trio

from tercet_node.control.records import RECEIVED_FROM, SENT_TO, Report
from tercet_node.daemon import udp
from tercet_node.daemon.driver import Driver
from tercet_node.daemon.hosts import Host
from tercet_node.link.outcomes import SEND_ERROR
from tercet_node.testbed.injection import Datagram
from tercet_node.testbed.node import Node

# A pass through trio's scheduler costs more than a hop, so a busy node stays out of it for this long.
LINGER_NS: Final = 25_000_000
# Longer datagrams come one by one even on a busy line. Feedback would report those left unread as lost.
LONG_BYTES: Final = 2048
# An application's burst goes on in portions, so that the next node works on one while this takes another.
# Neighbours' datagrams do not, since only what is pending together can be coded together.
PORTION: Final = 12


class FreeDriver(Driver):
    def __init__(self, node: Node, sock: socket.socket, host: Host | None = None) -> None:
        super().__init__(node, sock, host)
        udp.accept_batches(sock)
        self._poller.add(sock, self._receive)
        self._poller.portion = PORTION
        self._sent: defaultdict[int, int] = defaultdict(int)
        self._received: defaultdict[int | None, int] = defaultdict(int)

    def report(self, final: bool = False) -> Report:
        if final:  # what stayed unread would pass for lost
            for _ in range(udp.MAX_DRAINS):
                self._receive(lone=False)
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
        """Return whether datagrams keep coming."""
        node, wait, handlers = self._node, self._poller.wait, self._poller.handlers
        slot_ns, until_ns, events = self._slot_ns, self.now_ns() + LINGER_NS, wait(0)
        while True:
            for descriptor, _ in events:
                handlers[descriptor]()
            now_ns = self.now_ns()
            if node.exits:
                self._proxy.let_out()
            if now_ns // slot_ns > self._slot:
                self._slot = now_ns // slot_ns
                self._send(node.tick(self._slot))
            if datagrams := node.flush(now_ns):
                self._send(datagrams)
            if not events or now_ns >= until_ns:
                return bool(events)
            events = wait(slot_ns // 1_000_000)

    def _send(self, datagrams: list[Datagram]) -> None:
        batches: dict[int, list[bytes]] = {}
        for neighbour, datagram in datagrams:
            batches.setdefault(neighbour, []).append(datagram)
        for neighbour, batch in batches.items():
            if errors := udp.send_all(self._socket, batch, self._addresses[neighbour]):
                self._node.recorder.outcomes[SEND_ERROR] += len(errors)
            self._sent[neighbour] += len(batch) - len(errors)

    def _receive(self, lone: bool = True) -> None:
        for reads in range(udp.MAX_BATCH):
            try:
                address, datagrams = udp.read_run(self._socket)
            except BlockingIOError:
                return
            self._received[sender := self._senders.get(address)] += len(datagrams)
            now_ns = self.now_ns()
            for datagram in datagrams:
                self._node.receive(sender, datagram, now_ns, now_ns)
            if lone and not reads and len(datagrams) == 1 and len(datagrams[0]) < LONG_BYTES:
                return  # on a quiet line, asking for more would only delay this one; the loop comes back
