"""One lane at one node: its code, joined to the wire format and to hop-by-hop feedback.

While nothing is lost or late, every datagram has the paper's header, and its echoed indices are all the
feedback there is. A port turns to the wide header when it repeats a unit, has a gap to report, is behind,
or hears that a neighbour is. It turns back when it has caught up.
"""

from tercet_node.link.gaps import Gaps
from tercet_node.link.outbox import Outbox
from tercet_node.link.outcomes import DUPLICATE, OVERTAKEN, STALE, USED
from tercet_node.protocol.wide import WideFormat
from tercet_node.roles import Lane, Roles
from tercet_node.scheme import Code, Packet
from tercet_node.wire import DATA, REPAIR, SHORT_FORM, STATUS, Format, Indices, LineFormat

Transmission = tuple[int, int, Indices, bytes, tuple[int, ...], tuple[int | None, ...]]
"""Lane, kind, full indices, the datagram, then neighbours and their units as in `scheme.Packet`."""


class Port:
    def __init__(self, roles: Roles, lane: Lane, code: Code, key: bytes) -> None:
        self.lane = lane
        self.code = code
        label = lane.label, roles.label_bits
        self._formats = {
            sender: (LineFormat if len(code.widths) == 2 else Format)(
                key, roles.epoch, lane.id, sender, label, code.widths
            )
            for sender in (roles.node, *code.neighbours)
        }
        self._wide_formats = {
            sender: WideFormat(seal, lane, roles.label_bits, code.widths, code.counters)
            for sender, seal in self._formats.items()
        }
        self._own, self._own_wide = self._formats[roles.node], self._wide_formats[roles.node]
        self._facing = {
            one: [out for out in code.outboxes if out.neighbour == one] for one in code.neighbours
        }
        self._flows_from = {
            one: sum(1 << flow for neighbour, flow in code.inflows if neighbour == one)
            for one in code.neighbours
        }
        self._inflows = [
            (inflow[0], passage, Gaps(lane, passage)) for inflow, passage in code.inflows.items()
        ]
        self._reported = [
            (flow, code.inflows[one, flow]) for one, flow in sorted(code.inflows, key=lambda i: i[1])
        ]
        self._slot = roles.frame.data_slot(roles.start_slot)
        self._wide_until: int | None = None
        self._owed: set[int] = set()
        """The neighbours that must hear from this node in its next turn."""
        self._behind: dict[int, int] = {}
        """The neighbours that are behind, and when each last said so."""
        self._free_turn = 0
        self._told = [0] * len(self._inflows)
        self._told_before = self._told.copy()
        self.beyond_window = 0
        """Datagrams whose header alone did not give their indices."""
        self.wide_transmissions = 0
        self.blocked: list[int] = []
        """The neighbours whose windows were full in the last turn."""

    def receive(self, sender: int, form: int, datagram: bytes) -> int:
        theirs, code = self._formats[sender], self.code
        if form != SHORT_FORM:
            return self._receive_wide(sender, datagram)
        indices, body = theirs.read(datagram, code.floors(sender))
        if body is None:
            self.beyond_window += 1
            for lap in theirs.other_laps(indices, code.counters, code.laps):
                indices, body = theirs.read(datagram, lap)
                if body is not None:
                    break
            else:
                return STALE
        if self._behind:
            self._note_caught_up(sender)
        return code.receive(sender, indices, body)

    def _note_caught_up(self, sender: int) -> None:
        """Unless this datagram may be older than the last one that said otherwise."""
        if self._slot > self._behind.get(sender, self._slot) + self.lane.hop_slots:
            del self._behind[sender]

    def _receive_wide(self, sender: int, datagram: bytes) -> int:
        code = self.code
        wide = self._wide_formats[sender].read(
            datagram, code.floors(sender), self._slot, self._facing[sender]
        )
        if wide is None:
            return STALE
        outcome = code.receive(sender, wide.indices, wide.body) if wide.indices else USED
        for outbox, feedback in wide.feedback:
            outbox.inform(feedback, wide.slot)
        if wide.behind:
            self._behind[sender] = self._slot
            self._widen()
        else:
            self._note_caught_up(sender)
        if wide.asks & self._flows_from[sender]:
            self._owe(sender)
            return DUPLICATE if wide.repeats and outcome == OVERTAKEN else outcome
        return outcome

    def _widen(self) -> None:
        self._wide_until = self._slot + self.lane.hop_slots

    def _owe(self, neighbour: int) -> None:
        self._owed.add(neighbour)
        self._widen()

    def watch(self, slot: int) -> None:
        """Find what is overdue, in either direction. Nothing is while D holds."""
        self._slot = slot
        for outbox in self.code.outboxes:
            if slot >= outbox.alarm:
                outbox.ring(slot)
        for neighbour, passage, gaps in self._inflows:
            if passage.top > passage.have and gaps.is_overdue(slot):
                self._owe(neighbour)
        if self._wide_until is not None and slot > self._wide_until and self._has_caught_up():
            self._wide_until = None

    def _has_caught_up(self) -> bool:
        """An arm's source holds a first half until the second comes, so one unit may wait."""
        return not (
            self._owed
            or self._behind
            or any(passage.top > passage.sent + 1 for _, passage, _ in self._inflows)
            or any(outbox.is_behind for outbox in self.code.outboxes)
        )

    def turn(self, turn: int, slot: int, out: list[Transmission]) -> None:
        """At most one datagram for each neighbour, and only one in all unless the code sends apart."""
        code = self.code
        self.watch(slot)
        if self._wide_until is not None or self.blocked:
            self.blocked = [outbox.neighbour for outbox in code.outboxes if not outbox.has_room]
        packet = code.turn(turn, slot)
        second = code.turn(turn, slot) if packet and code.sends_apart else None
        for outbox in code.outboxes:
            if outbox.asks or outbox.is_behind:
                self._widen()
        if packet:
            out.append(self._seal(packet, slot))
        if second:
            out.append(self._seal(second, slot))
        if self._wide_until is not None and (not packet or code.sends_apart):
            self._answer(slot, {*_addressed(code, packet), *_addressed(code, second)}, out)

    def _seal(self, packet: Packet, slot: int) -> Transmission:
        indices, body, units = packet
        if self._wide_until is None:
            return self.lane.id, DATA, indices, self._own.write(indices, body), self.code.neighbours, units
        kind, datagram = self._write_wide(indices, body, _addressed(self.code, packet), slot)
        return self.lane.id, kind, indices, datagram, self.code.neighbours, units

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
        return [outbox for neighbour in neighbours for outbox in self._facing[neighbour]]

    def _answer(self, slot: int, served: set[int], out: list[Transmission]) -> None:
        """A status for those that need a word and had no packet."""
        asked = {outbox.neighbour for outbox in self.code.outboxes if outbox.asks}
        if neighbours := sorted((self._owed | asked) - served):
            out.append(self._status(neighbours, slot))

    def _status(self, neighbours: list[int], slot: int) -> Transmission:
        asks = sum({outbox.asks << outbox.flow for outbox in self._towards(neighbours)})
        _, datagram = self._write_wide((), b"", neighbours, slot)
        flow, passage = next(
            entry for entry in self._reported if self._flows_from[neighbours[0]] >> entry[0] & 1
        )
        return (
            self.lane.id,
            STATUS,
            (flow, passage.sent, asks),
            datagram,
            tuple(neighbours),
            (0,) * len(neighbours),
        )

    def run_free(self, slot: int, out: list[Transmission]) -> None:
        """Take turns until the code rests. Bare echoes are left out."""
        code, told = self.code, self._told
        turn, silent = self._free_turn, 0
        last: tuple[int | None, ...] = ()
        while silent < code.rests:
            turn += 1
            packet = code.turn(turn, slot)
            if packet is None:
                silent += 1
                continue
            silent, last = 0, packet[2]
            if any(last):
                for outbox in code.outboxes:
                    if outbox.repeated:
                        self._widen()
                out.append(self._seal(packet, slot))
        self._free_turn = turn
        for place, (neighbour, passage, _) in enumerate(self._inflows if last else ()):
            if last[code.neighbours.index(neighbour)]:
                told[place] = passage.sent  # by the last packet's echo
            elif passage.sent - told[place] >= self.lane.window // 2:
                told[place] = passage.sent
                out.append(self._status([neighbour], slot))
        if self._owed:
            self._answer(slot, set(), out)

    def acknowledge(self, slot: int, out: list[Transmission]) -> None:
        """When free-running, send by status the progress that no packet has echoed for a whole slot."""
        for place, (neighbour, passage, _) in enumerate(self._inflows):
            if self._told_before[place] == self._told[place] < passage.sent:
                self._told[place] = passage.sent
                self._owed.add(neighbour)
        self._told_before = self._told.copy()
        self._answer(slot, set(), out)


def _addressed(code: Code, packet: Packet | None) -> list[int]:
    return (
        [one for one, unit in zip(code.neighbours, packet[2], strict=True) if unit is not None]
        if packet
        else []
    )
