"""A whole node without its I/O: core, traffic, injection and records, across epochs.

The daemon and the simulator both drive this class, with the same bytes.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, Final

from tercet_node.compiled.choice import why_plain
from tercet_node.compiled.kernel import MAX_FIELDS, MAX_INDICES
from tercet_node.control.messages import Close, Confirm, Feed, Order, Probe, Relink
from tercet_node.control.records import COMPILED, HELD_BACK, MISSED_SLOTS, WINDOW_FULL, Report
from tercet_node.link.outcomes import FAILED_CHECK, INJECTED_LOSS, UNKNOWN_SENDER, USED
from tercet_node.protocol.core import Core
from tercet_node.protocol.probes import Probes
from tercet_node.protocol.transmission import Transmission
from tercet_node.roles import Link, Roles, Setup
from tercet_node.testbed.injection import COPIED, LOST, Datagram, Injector
from tercet_node.testbed.recorder import Recorder, digest
from tercet_node.testbed.traffic import FairSource, Source
from tercet_node.wire import DATA, tag

# Messages that a source may queue on one lane: so many that a short fault leaves the other blocks alone.
LANE_BACKLOG = 256
# Free-running sources always fill their queue, so a long one would only add to every latency.
FREE_LANE_BACKLOG = 32
# IP packets wait in the entrance's fair queue. Any more on a lane would be a queue that is not fair.
IP_LANE_BACKLOG = 1
# The compiled path takes an int apart and makes a new object of it at each use, but hands an Any on as it is.
_tag: Final[Callable[[bytes], Any]] = tag
_PADDINGS: Final = [(0,) * max(0, MAX_FIELDS - count) for count in range(MAX_INDICES + 1)]


class Node:
    """In each slot, `receive` what has arrived and `tick`, and send what that returns.

    When free-running, also `flush` after each batch of arrivals.
    """

    def __init__(self, setup: Setup, key: bytes, roles: Roles) -> None:
        self.setup = setup
        self.recorder = Recorder()
        self.recorder.count(COMPILED, 0 if why_plain() else 1)
        self.exits: list[bytes] = []
        """Delivered messages that belong to applications. The driver empties it."""
        self._key = key
        self._injector = Injector(setup.seed, setup.node)
        self._probes = Probes(setup, key, roles.patience_slots)
        # The compiled path reads its own attributes many times faster than a plain object's.
        self._slot_ns, self._is_free = setup.slot_ns, setup.free_running
        self._is_recording = setup.record_datagrams
        self._is_capturing, self._serves_applications = setup.capture, setup.serves_applications
        self._returned = setup.returned
        slot_ns = None if setup.free_running else setup.slot_ns
        queues = {queueing.stream: queueing for queueing in setup.interface.queues} if setup.interface else {}
        self.sources = {
            traffic.stream.id: FairSource(traffic, queues[traffic.stream.id], slot_ns, self.recorder)
            if traffic.stream.id in queues
            else Source(traffic, setup.seed, slot_ns, self.recorder)
            for traffic in setup.traffic
        }
        self._delivered: defaultdict[int, int] = defaultdict(int)
        self._sent_together: set[int] = set()
        """The tags of the datagrams that are leaving now."""
        self._assume(roles)

    def _assume(self, roles: Roles) -> None:
        self.roles = roles
        backlog = FREE_LANE_BACKLOG if self.setup.free_running else LANE_BACKLOG
        if self.setup.interface:
            backlog = IP_LANE_BACKLOG
        self._core = Core(roles, self._key, self.setup.is_source, backlog)
        self._may_send_apart = self.setup.is_source and len(roles.links) > 1
        self._epoch, self._start_slot = roles.epoch, roles.start_slot
        self._slot = roles.start_slot - 1
        self._connect(roles.links)
        # What was delivered but not yet confirmed comes again in the new epoch.
        repeats = {stream.id: self._delivered[stream.id] - stream.first for stream in roles.streams}
        self._repeats = {stream: count for stream, count in repeats.items() if count > 0}
        for stream in roles.streams:
            if stream.id in self.sources:
                self.sources[stream.id].rewind(stream.first)

    def _connect(self, links: tuple[Link, ...]) -> None:
        for link in links:
            self._injector.connect(link)

    def obey(self, order: Order) -> None:
        match order:
            case Roles():
                self._count_headers()
                self._assume(order)
            case Feed():
                self.sources[order.stream].feed(order.messages)
            case Confirm():
                self.sources[order.stream].confirm(order.count)
            case Probe():
                self._probes.neighbours = tuple(link.neighbour for link in order.links)
                self._connect(order.links)
            case Relink():
                self._connect(order.links)
            case Close():
                for source in self.sources.values():
                    source.close()

    @property
    def busy(self) -> bool:
        """Whether the node needs its slot clock."""
        return bool(self._core.ports or self._injector.held or self._probes.neighbours)

    def receive(self, sender: int | None, datagram: bytes, arrived_ns: int, now_ns: int) -> None:
        """`sender` is None when the datagram's address is no neighbour's."""
        recorder = self.recorder
        if sender is None:
            recorder.outcomes[UNKNOWN_SENDER] += 1
            return
        core, its_tag = self._core, _tag(datagram)
        if not self._probes.neighbours or sender not in self._probes.neighbours:
            outcome = core.receive(sender, datagram, its_tag, now_ns)
        elif not self._probes.hear(sender, datagram):
            outcome = FAILED_CHECK
        else:
            outcome = core.receive(sender, datagram, its_tag, now_ns) if sender in core.neighbours else USED
        outcomes = recorder.outcomes
        outcomes[outcome] = outcomes[outcome] + 1  # compiled, `+=` on an item takes Python's slow way
        if self._is_recording:
            recorder.add_arrival(sender, arrived_ns, its_tag, outcome)
            if self._is_capturing:
                recorder.captured.append((arrived_ns, sender, datagram))
        if core.rebuilt:
            recorder.count("rebuilt", len(core.rebuilt))
            while core.rebuilt:
                recorder.add_rebuilt(sender, arrived_ns, core.rebuilt.pop())
        if core.deliveries:
            self._deliver(now_ns)

    def _deliver(self, now_ns: int) -> None:
        recorder = self.recorder
        for stream, lane, index, decoded_ns, message in self._core.deliveries:
            if self._repeats and self._is_repeat(stream):
                continue
            self._delivered[stream] += 1
            recorder.add_delivered(
                stream, self._epoch, lane, index, decoded_ns, now_ns, digest(message), len(message)
            )
            if self._returned and stream in self._returned:
                recorder.payloads.append((stream, message))
            elif self._serves_applications:
                self.exits.append(message)
        self._core.deliveries.clear()

    def _is_repeat(self, stream: int) -> bool:
        left = self._repeats.pop(stream, 0)
        if left > 1:
            self._repeats[stream] = left - 1
        return left > 0

    def skip_to(self, slot: int) -> None:
        """Record the slots before this one as missed. New roles or the run's end would hide them."""
        if slot > self._slot + 1 and self._core.ports and not self._is_free:
            self.recorder.stall((self._slot + 1) * self._slot_ns, slot * self._slot_ns, MISSED_SLOTS)
            self._slot = slot - 1

    def tick(self, slot: int) -> list[Datagram]:
        if slot < self._start_slot:
            return self._injector.release(slot)
        if slot > self._slot + 1:
            self.skip_to(slot)
        self._slot = slot
        now_ns = slot * self._slot_ns
        transmissions = self._core.tick_free(slot) if self._is_free else self._take_turns(slot, now_ns)
        if self._probes.neighbours:
            transmissions = self._probes.add_to(slot, transmissions)
        return self._send(slot, now_ns, transmissions)

    def _take_turns(self, slot: int, now_ns: int) -> list[Transmission]:
        core, end_ns = self._core, now_ns + self._slot_ns
        for stream, source in self.sources.items():
            if not source.emit(core.endpoint, now_ns) and source.holds_back:
                self.recorder.stall(now_ns, end_ns, HELD_BACK, stream)
        transmissions = core.tick(slot)
        for port in core.ports:
            for neighbour in port.blocked:
                self.recorder.stall(now_ns, end_ns, WINDOW_FULL, -1, port.lane_id, neighbour)
        return transmissions

    def flush(self, now_ns: int) -> list[Datagram]:
        """All that can be sent now."""
        slot = self._slot
        if slot < self._start_slot:
            return []
        out = self._run_with_sources(slot, now_ns) if self.sources else self._core.run_free(slot)
        return self._send(slot, now_ns, out)

    def _run_with_sources(self, slot: int, now_ns: int) -> list[Transmission]:
        out: list[Transmission] = []
        while True:
            emptied = True
            for source in self.sources.values():
                emptied &= source.emit(self._core.endpoint, now_ns)
            more = self._core.run_free(slot)
            out += more
            if emptied or not more:
                return out

    def _send(self, slot: int, now_ns: int, transmissions: list[Transmission]) -> list[Datagram]:
        recorder, injector, is_recording = self.recorder, self._injector, self._is_recording
        add_departure = recorder.add_departure
        sent_ns: Any = now_ns  # as with `_tag`
        length: Any = 0
        its_tag: Any = 0
        indices: tuple[Any, ...] = ()
        for one in transmissions:
            kind, datagram, units, copies = one.kind, one.datagram, one.units, 0
            if is_recording:
                length, its_tag, indices = len(datagram), _tag(datagram), one.indices
                indices += _PADDINGS[len(indices)]
            for place in range(len(units)):
                unit = units[place]
                # When free-running, waking a neighbour for an echo would cost more than the hop itself.
                if not unit and (unit is None or (kind == DATA and self._is_free)):
                    continue
                neighbour = one.neighbours[place]
                delay, flags = injector.send(slot, neighbour, datagram)
                copies += 1
                if flags:
                    recorder.outcomes[INJECTED_LOSS] += bool(flags & LOST)
                    recorder.copies += bool(flags & COPIED)
                if is_recording:
                    p, q, u, k = indices if len(indices) == MAX_FIELDS else one.indices_for(place)
                    add_departure(
                        self._epoch,
                        one.lane,
                        kind,
                        sent_ns,
                        length,
                        its_tag,
                        p,
                        q,
                        u,
                        k,
                        neighbour,
                        unit,
                        delay,
                        flags,
                    )
            if copies and not is_recording:
                self._count_send(kind, datagram, copies)
        if self._sent_together:
            self._sent_together.clear()
        return injector.release(slot)

    def _count_send(self, kind: int, datagram: bytes, copies: int) -> None:
        """Count as the judge would from records: the same bytes to several neighbours are one send."""
        recorder = self.recorder
        sendings = recorder.by_kind[kind]
        sendings.datagrams += copies
        if self._may_send_apart:
            if (its_tag := _tag(datagram)) in self._sent_together:
                return
            self._sent_together.add(its_tag)
        sendings.transmissions += 1
        recorder.sent_bytes += len(datagram)

    def _count_headers(self) -> None:
        for port in self._core.ports:
            self.recorder.count("beyond_window", port.beyond_window)
            self.recorder.count("wide_transmissions", port.wide_transmissions)
            port.beyond_window = port.wide_transmissions = 0

    def report(self, final: bool = False) -> Report:
        self._count_headers()
        silent = self._core.silent_since(self._slot - self.roles.patience_slots)
        report = self.recorder.report(self.roles.epoch, silent, self._probes.heard, final)
        self._probes.heard.clear()
        return report
