"""A code of today that drives one of release 1.0.0.

The earlier code's packets travel as they are. A repair differs: release 1.0.0 spelt its indices out, so they
may be anything, such as 0 for "no message". Today's headers carry only an index's low bits. So a repair's
body is wrapped together with its indices, behind a mark by which the receiver knows it.

The wrapping also says whom the packet is for. With parity all of a relay's neighbours hear all that it sends,
but the earlier code may count on getting only what was meant for it.
"""

from collections import deque
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import msgpack

from tercet_node.link.passage import Passage
from tercet_node.release_1_0.outbox import Outbox
from tercet_node.roles import Lane, Roles
from tercet_node.scheme import USED, Code, Packet, Repair
from tercet_node.wire import Indices

# An ordinary body that happens to begin with this is wrapped too, so the two are never confused.
_MARK = b"\xc1R1\xc1"


def is_earlier(code: Any) -> bool:
    """That release demanded these three methods, and had only the keys of today's `inflows`."""
    has_methods = all(hasattr(code, name) for name in ("repair", "progress", "held"))
    passages = code.inflows.values() if isinstance(code.inflows, dict) else ()
    return has_methods and not any(isinstance(passage, Passage) for passage in passages)


def _wrapped(receivers: list[int], indices: Indices, body: bytes) -> bytes:
    return _MARK + bytes(msgpack.packb((receivers, indices, body)))


def _flows(lane: Lane, sender: int, receiver: int) -> list[int]:
    """The places in `Lane.sources` of the sources whose messages cross this link."""
    origins = {route[0] for route in lane.routes if (sender, receiver) in pairwise(route)}
    return sorted(map(lane.sources.index, origins))


def _renumbered(earlier_flows: Iterable[int], flows: list[int]) -> dict[int, int]:
    """The earlier code may number a link's flows as it likes. Both ends of the link find the same numbers."""
    return dict(zip(sorted(earlier_flows, key=lambda flow: (flow not in flows, flow)), flows, strict=False))


class Adapter(Code):
    def __init__(self, earlier: Any, lane: Lane, roles: Roles) -> None:
        self._earlier = earlier
        self._node, self._has_parity = roles.node, bool(roles.parity_group.parity)
        self.widths, self.counters = tuple(map(int, earlier.widths)), int(earlier.counters)
        self.neighbours = tuple(earlier.neighbours)
        self.rests, self.sends_apart = int(earlier.rests), bool(earlier.sends_apart)
        self.decoded = []
        self._reach = lane.wide_window
        self._outboxes: list[Outbox] = []
        self._passages: dict[tuple[int, int], Passage[bool]] = {}
        """By the earlier code's name for the inflow."""
        self.inflows = {}
        for neighbour in self.neighbours:
            self._connect(lane, roles.node, neighbour)
        self.outboxes = tuple(outbox.units for outbox in self._outboxes)
        self._surplus = [outbox for outbox in earlier.outboxes if outbox not in self._outboxes]
        self._last_indices = dict.fromkeys(self.neighbours, (0,) * len(self.widths))
        self._repairs: deque[tuple[Outbox, int, Repair]] = deque()  # the packets that replace one entry
        self._turn, self._is_repairing = -1, False
        self._has_met_repair = False
        self._show_windows()

    def _connect(self, lane: Lane, node: int, neighbour: int) -> None:
        outboxes = {outbox.flow: outbox for outbox in self._earlier.outboxes if outbox.neighbour == neighbour}
        for earlier_flow, flow in _renumbered(outboxes, _flows(lane, node, neighbour)).items():
            outboxes[earlier_flow].units.flow = flow
            self._outboxes.append(outboxes[earlier_flow])
        flows = _flows(lane, neighbour, node)
        self.inflows.update({(neighbour, flow): Passage(lane, True) for flow in flows})
        earlier_flows = (flow for sender, flow in self._earlier.inflows if sender == neighbour)
        for earlier_flow, flow in _renumbered(earlier_flows, flows).items():
            self._passages[neighbour, earlier_flow] = self.inflows[neighbour, flow]

    @property
    def backlog(self) -> int:
        return int(self._earlier.backlog)

    def offer(self, message: bytes) -> None:
        self._earlier.offer(message)

    def floors(self, neighbour: int) -> Indices:
        return tuple(map(int, self._earlier.floors(neighbour)))

    def receive(self, neighbour: int, indices: Indices, body: bytes) -> int:
        if body.startswith(_MARK):
            receivers, indices, body = msgpack.unpackb(body[len(_MARK) :], use_list=False)
            if self._node not in receivers:
                return USED
            self._has_met_repair = True
        outcome = self._earlier.receive(neighbour, indices, body)
        self.decoded = self._earlier.decoded  # the same list, which the endpoint empties
        self._show_arrivals()
        self._show_windows()
        return int(outcome)

    def turn(self, turn: int, slot: int) -> Packet | None:
        """A repair takes the whole turn, also of a code that sends apart and so is asked twice."""
        if turn != self._turn:
            self._turn, repair = turn, self._next_repair(slot)
            self._is_repairing = repair is not None
            packet = repair or self._next_packet(turn, slot)
        else:
            packet = None if self._is_repairing else self._next_packet(turn, slot)
        self._show_arrivals()
        self._show_windows()
        return packet

    def _next_packet(self, turn: int, slot: int) -> Packet | None:
        if (packet := self._earlier.turn(turn, slot)) is None:
            return None
        if any(outbox.pending for outbox in self._surplus):
            raise ValueError("a link has more outboxes in use than there are sources whose messages cross it")
        indices, body = tuple(map(int, packet[0])), bytes(packet[1])
        units = tuple(unit if unit is None else int(unit) for unit in packet[2])
        receivers = [one for one, unit in zip(self.neighbours, units, strict=True) if unit is not None]
        self._last_indices.update(dict.fromkeys(receivers, indices))
        if body.startswith(_MARK) or (self._has_parity and None in units):
            body = _wrapped(receivers, indices, body)
        return indices, body, units

    def _next_repair(self, slot: int) -> Packet | None:
        if not self._repairs:
            self._ask_for_repairs(slot)
        if not self._repairs:
            return None
        outbox, rank, (indices, body, unit) = self._repairs.popleft()
        outbox.units.repeat(rank, slot)
        self._has_met_repair = True
        indices = tuple(map(int, indices))
        units = tuple(int(unit) if one == outbox.neighbour else None for one in self.neighbours)
        body = _wrapped([outbox.neighbour], indices, bytes(body))
        return self._readable(indices, outbox.neighbour), body, units

    def _ask_for_repairs(self, slot: int) -> None:
        """For the lost entry that has waited longest since it last left."""
        if lacking := [outbox for outbox in self._outboxes if outbox.units.lost]:
            outbox = min(lacking, key=lambda one: one.units.sent_slot(min(one.units.lost)) or 0)
            rank = outbox.units.repeat(min(outbox.units.lost), slot)
            items = [item for its_rank, _, item in outbox.pending if its_rank == rank]
            repairs = (repair for item in items for repair in self._earlier.repair(outbox, rank, item))
            self._repairs.extend((outbox, rank, repair) for repair in repairs)

    def _readable(self, indices: Indices, neighbour: int) -> Indices:
        """For a repair's header: its own indices where the neighbour can unwrap them, else the last sent."""
        fields = zip(indices, self._last_indices[neighbour], self.widths, strict=True)
        return tuple(
            index
            if (abs(index - last) <= self._reach if place < self.counters else not index >> width)
            else last
            for place, (index, last, width) in enumerate(fields)
        )

    def _show_arrivals(self) -> None:
        """The core makes its feedback from passages, so these must follow what the earlier code says."""
        for inflow, passage in self._passages.items():
            progress = int(self._earlier.progress(*inflow))
            while passage.sent < progress:
                passage.put(passage.sent + 1, True)
                passage.advance()
            # Ranks that the sender skips look like gaps, and would widen headers although nothing is lost.
            # No feedback is asked for before the first repair, so until then they can stay unseen.
            for rank in self._earlier.held(*inflow) if self._has_met_repair else ():
                if progress < rank <= progress + 2 * self._reach:  # as far as feedback can count
                    passage.put(int(rank), True)

    def _show_windows(self) -> None:
        """The earlier window counts entries and today's counts units, so give today's the same room."""
        for outbox in self._outboxes:
            outbox.units.window = outbox.units.last - outbox.acked + outbox.has_room
