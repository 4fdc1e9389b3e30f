"""Moves datagrams between a node and its sockets, on the slot clock or as they arrive."""

import selectors
import socket
import time

import trio

from tercet_node.daemon import udp
from tercet_node.daemon.alarm import Alarm
from tercet_node.daemon.doors import Doors
from tercet_node.injection import Datagram
from tercet_node.messages import Close, Order
from tercet_node.node import Node
from tercet_node.outcomes import KERNEL_OVERFLOW, SEND_ERROR
from tercet_node.records import Report
from tercet_node.roles import Address, Roles

# After a stall, at most this many missed slots are made up at once. Older ones are skipped and recorded.
MAKE_UP_SLOTS = 8
# A pass through trio's scheduler costs more than a hop, so a free-running node stays out of it for this long.
LINGER_NS = 5_000_000


class Pump:
    def __init__(self, node: Node, sock: socket.socket, clock_offset_ns: int) -> None:
        self._node = node
        self._socket = sock
        self._clock_offset_ns = clock_offset_ns
        self._origin_ns = 0
        self._slot = -1
        self._addresses: dict[int, Address] = {}
        self._senders: dict[Address, int] = {}
        self.needed = trio.Event()
        """Set while the node has a role, or had one until just now."""
        self._selector = selectors.DefaultSelector()
        self.doors = Doors(node, self._selector, self.now_ns)
        setup = node.setup
        if setup.free_running:
            udp.accept_batches(sock)
        elif udp.LINUX:
            udp.stamp_arrivals(sock)
        # With the kernel's stamps a relay needs one wake-up a slot. A source decodes the moment it can.
        if setup.free_running or setup.is_source or not udp.LINUX:
            self._selector.register(
                sock, selectors.EVENT_READ, self._receive_free if setup.free_running else None
            )
        self._learn(node.roles)

    def now_ns(self) -> int:
        return time.monotonic_ns() - self._origin_ns

    def _learn(self, roles: Roles) -> None:
        for link in roles.links:
            self._addresses[link.neighbour] = link.address
            self._senders[link.address] = link.neighbour
        if self._node.busy:
            self.needed.set()

    def obey(self, order: Order) -> None:
        self._node.obey(order)
        if isinstance(order, Roles):
            self._learn(order)
        elif isinstance(order, Close):
            self.doors.closed = True

    async def run(self, origin_ns: int) -> None:
        self._origin_ns = origin_ns - self._clock_offset_ns
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._keep_time)
            while True:
                await trio.lowlevel.wait_readable(self._selector.fileno())  # type: ignore[attr-defined,unused-ignore]
                if self._node.setup.free_running:
                    self._linger()
                else:
                    for key, _ in self._selector.select(0):
                        if key.data:
                            key.data()
                    self._step()

    async def _keep_time(self) -> None:
        alarm, node = Alarm(), self._node
        try:
            while True:
                await self.needed.wait()
                await alarm.sleep_until(self._origin_ns + (self._slot + 1) * node.setup.slot_ns)
                if node.setup.free_running:
                    self._slot = self.now_ns() // node.setup.slot_ns
                    self._send(node.tick(self._slot))
                    self._send(node.flush(self.now_ns()))
                else:
                    self._step()
                if not node.busy:
                    self.needed = trio.Event()
        finally:
            alarm.close()

    def _step(self) -> None:
        """Take arrivals and slots in the order in which they happened, however late this process is."""
        node, slot_ns = self._node, self._node.setup.slot_ns
        current = self.now_ns() // slot_ns
        for stamp, address, datagram in udp.drain_stamped(self._socket):
            arrived_ns = stamp - self._origin_ns
            self._tick_through(min(arrived_ns // slot_ns, current), current)
            now_ns = self.now_ns()
            # It counts from when it could be used: at a source now, at a relay after its last slot.
            usable_ns = now_ns if node.setup.is_source else max(arrived_ns, self._slot * slot_ns + 1)
            node.receive(self._senders.get(address), datagram, usable_ns, now_ns)
        self._tick_through(current, current)
        if node.exits:
            self.doors.let_out()

    def _tick_through(self, last: int, current: int) -> None:
        for slot in range(max(self._slot + 1, current - MAKE_UP_SLOTS), last + 1):
            self._slot = slot
            self._send(self._node.tick(slot))

    def _linger(self) -> None:
        node, select = self._node, self._selector.select
        until_ns = self.now_ns() + LINGER_NS
        while events := select(LINGER_NS / 1e9):
            for key, _ in events:
                key.data()
            if node.exits:
                self.doors.let_out()
            now_ns = self.now_ns()
            self._send(node.flush(now_ns))
            if now_ns >= until_ns:
                return

    def _receive_free(self) -> None:
        receive, senders = self._node.receive, self._senders
        for address, datagram in udp.drain(self._socket):
            now_ns = time.monotonic_ns() - self._origin_ns
            receive(senders.get(address), datagram, now_ns, now_ns)

    def _send(self, datagrams: list[Datagram]) -> None:
        if len(datagrams) > 2 and self._node.setup.free_running:
            batches: dict[int, list[bytes]] = {}
            for neighbour, datagram in datagrams:
                batches.setdefault(neighbour, []).append(datagram)
            for neighbour, batch in batches.items():
                errors = udp.send_all(self._socket, batch, self._addresses[neighbour])
                self._node.recorder.outcomes[SEND_ERROR] += len(errors)
            return
        for neighbour, datagram in datagrams:
            try:
                self._socket.sendto(datagram, self._addresses[neighbour])
            except OSError:
                self._node.recorder.outcomes[SEND_ERROR] += 1

    def report(self, final: bool = False) -> Report:
        node = self._node
        if final and node.setup.free_running:
            self._receive_free()
        elif final:
            for stamp, address, datagram in udp.drain_stamped(self._socket):
                node.receive(self._senders.get(address), datagram, stamp - self._origin_ns, self.now_ns())
        node.recorder.outcomes[KERNEL_OVERFLOW] = udp.overflows(self._socket)
        if node.setup.doors:
            node.recorder.others["entrance_kernel_overflow"] = self.doors.overflows
        return node.report(final)

    def close(self) -> None:
        self.doors.close()
        self._selector.close()
