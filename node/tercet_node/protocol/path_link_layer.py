"""The port of a line or a line-star, whose every header speaks of all its flows. A debt is a neighbour."""

from typing import Any

from tercet_node.link.outbox import Outbox
from tercet_node.protocol.link_layer import Inflow, LinkLayer
from tercet_node.protocol.transmission import Transmission
from tercet_node.roles import Lane, Roles
from tercet_node.scheme import Code, Packet
from tercet_node.wire import DATA, REPAIR, SHORT_FORM, STATUS, Indices


class PathLinkLayer(LinkLayer[Code]):
    def __init__(self, roles: Roles, lane: Lane, code: Code, key: bytes) -> None:
        super().__init__(roles, lane, code, key)
        self._facing = {
            one: {out.flow: out for out in self.outboxes if out.neighbour == one} for one in self.neighbours
        }
        self._flows_from = {
            one: {flow: one for neighbour, flow in code.inflows if neighbour == one}
            for one in self.neighbours
        }
        self._inflows = [Inflow(lane, one, passage, one) for (one, _), passage in code.inflows.items()]
        self._reported = [
            (flow, code.inflows[one, flow]) for one, flow in sorted(code.inflows, key=lambda i: i[1])
        ]
        by_name: Any = code
        self._rests: int = by_name.rests
        self._sends_apart = bool(by_name.sends_apart)
        # Such a window can fill, and hold the node back, before anything has widened the header.
        self._has_narrow_window = any(outbox.window < lane.wide_window for outbox in self.outboxes)
        self._free_turn = 0
        self._places = [self.neighbours.index(inflow.neighbour) for inflow in self._inflows]
        self._told = [0] * len(self._inflows)
        self._told_before = self._told.copy()

    def receive(self, sender: int, form: int, datagram: bytes) -> int:
        floors = self.code.floors(sender)
        if form == SHORT_FORM:
            return self._receive_short(sender, datagram, floors)
        return self._receive_wide(sender, datagram, floors, self._facing[sender], self._flows_from[sender])

    def turn(self, turn: int, slot: int, out: list[Transmission]) -> None:
        """At most one datagram for each neighbour, and only one in all unless the code sends apart."""
        self._watch(slot, self.outboxes, self._inflows)
        if self._wide_until is not None or self.blocked or self._has_narrow_window:
            self.blocked = [outbox.neighbour for outbox in self.outboxes if not outbox.has_room]
        packet = self.code.turn(turn, slot)
        second = self.code.turn(turn, slot) if self._sends_apart and packet is not None else None
        for outbox in self.outboxes:
            if outbox.asks or outbox.is_behind:
                self._widen()
        if packet is not None:
            out.append(self._seal(packet, slot))
            if second is not None:
                out.append(self._seal(second, slot))
        if self._wide_until is not None and (packet is None or self._sends_apart):
            self._answer(slot, {*self._addressed(packet), *self._addressed(second)}, out)

    def _seal(self, packet: Packet, slot: int) -> Transmission:
        indices, body, units = packet
        if self._wide_until is None:
            return Transmission(
                self.lane_id, DATA, indices, self._own.write(indices, body), self.neighbours, units
            )
        kind, datagram = self._write_wide(indices, body, self._addressed(packet), slot)
        return Transmission(self.lane_id, kind, indices, datagram, self.neighbours, units)

    def _write_wide(
        self, indices: Indices, body: bytes, neighbours: list[int], slot: int
    ) -> tuple[int, bytes]:
        repeats, behind, asks = False, False, 0
        for outbox in self._towards(neighbours):
            repeats |= outbox.repeated
            behind |= outbox.is_behind
            asks |= outbox.asks << outbox.flow
            outbox.repeated = outbox.asks = False
        self._owed.difference_update(neighbours)
        self.wide_transmissions += 1
        datagram = self._own_wide.write(indices, body, repeats, behind, asks, slot, self._reported)
        return REPAIR if repeats else DATA if indices else STATUS, datagram

    def _towards(self, neighbours: list[int]) -> list[Outbox]:
        return [outbox for neighbour in neighbours for outbox in self._facing[neighbour].values()]

    def _answer(self, slot: int, served: set[int], out: list[Transmission]) -> None:
        """A status for those that need a word and had no packet."""
        asked = {outbox.neighbour for outbox in self.outboxes if outbox.asks}
        if neighbours := sorted((self._owed | asked) - served):
            out.append(self._status(neighbours, slot))

    def _status(self, neighbours: list[int], slot: int) -> Transmission:
        asks = sum({outbox.asks << outbox.flow for outbox in self._towards(neighbours)})
        _, datagram = self._write_wide((), b"", neighbours, slot)
        flow, passage = next(entry for entry in self._reported if entry[0] in self._flows_from[neighbours[0]])
        return Transmission(
            self.lane_id,
            STATUS,
            (flow, passage.sent, asks),
            datagram,
            tuple(neighbours),
            (0,) * len(neighbours),
        )

    def run_free(self, slot: int, out: list[Transmission]) -> None:
        """Take turns until the code rests."""
        code, told = self.code, self._told
        turn, silent = self._free_turn, 0
        last: tuple[int | None, ...] = ()
        while silent < self._rests:
            turn += 1
            packet = code.turn(turn, slot)
            if packet is None:
                silent += 1
                continue
            silent, last = 0, packet[2]
            if any(last):
                for outbox in self.outboxes:
                    if outbox.repeated:
                        self._widen()
                out.append(self._seal(packet, slot))
        self._free_turn = turn
        for place, inflow in enumerate(self._inflows if last else []):
            neighbour, passage = inflow.neighbour, inflow.passage
            if last[self._places[place]]:
                told[place] = passage.sent  # by the last packet's echo
            elif passage.sent - told[place] >= self._window // 2:
                told[place] = passage.sent
                out.append(self._status([neighbour], slot))
        if self._owed:
            self._answer(slot, set(), out)

    def acknowledge(self, slot: int, out: list[Transmission]) -> None:
        for place, inflow in enumerate(self._inflows):
            if self._told_before[place] == self._told[place] < inflow.passage.sent:
                self._told[place] = inflow.passage.sent
                self._owed.add(inflow.neighbour)
        self._told_before = self._told.copy()
        self._answer(slot, set(), out)

    def _addressed(self, packet: Packet | None) -> list[int]:
        if packet is None:
            return []
        return [one for one, unit in zip(self.neighbours, packet[2], strict=True) if unit is not None]
