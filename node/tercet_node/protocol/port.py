"""One lane at one node: its code, joined to the wire format and to hop-by-hop repair."""

from tercet_node.link.outcomes import DUPLICATE, OVERTAKEN, STALE, USED
from tercet_node.roles import Lane, Roles
from tercet_node.scheme import Code
from tercet_node.wire import DATA, REPAIR, STATUS, Format, Indices, LineFormat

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
        self._own = self._formats[roles.node]
        self._status_owed: set[int] = set()
        self._told = dict.fromkeys(code.inflows, 0)
        self._free_turn = 0
        self._told_before = self._told.copy()
        self._inflows = [(code.neighbours.index(inflow[0]), inflow) for inflow in code.inflows]
        self._half_window = lane.window // 2
        self.beyond_window = 0
        """Datagrams whose header alone did not give their indices. None do while D holds."""

    def receive(self, sender: int, kind: int, datagram: bytes) -> int:
        theirs, code = self._formats[sender], self.code
        if kind != DATA:
            return self._receive_long(sender, kind, datagram)
        indices, body = theirs.read(datagram, code.floors(sender))
        if body is not None:
            return code.receive(sender, indices, body)
        self.beyond_window += 1
        for lap in theirs.other_laps(indices, code.counters):
            _, body = theirs.read(datagram, lap)
            if body is not None:
                return code.receive(sender, lap, body)
        return STALE

    def _receive_long(self, sender: int, kind: int, datagram: bytes) -> int:
        opened = self._formats[sender].read_long(kind, datagram)
        if opened is None:
            return STALE
        values, body = opened
        if kind == REPAIR:
            self._status_owed.add(sender)
            outcome = self.code.receive(sender, values[: len(self.code.widths)], body)
            return DUPLICATE if outcome == OVERTAKEN else outcome
        flow, progress, asks, _ = values
        if asks:
            self._status_owed.add(sender)
        bits = int.from_bytes(body, "little")
        held = {progress + 1 + place for place in range(bits.bit_length()) if bits >> place & 1}
        for outbox in self.code.outboxes:
            if (outbox.neighbour, outbox.flow) == (sender, flow):
                outbox.inform(progress, held)
        return USED

    def turn(self, turn: int, slot: int) -> Transmission | None:
        packet = self.code.turn(turn, slot)
        if packet is None:
            return None
        indices, body, units = packet
        return self.lane.id, DATA, indices, self._own.write(indices, body), self.code.neighbours, units

    def run_free(self, slot: int, out: list[Transmission]) -> None:
        """Take turns until the code rests. Bare echoes are left out."""
        code, lane, write = self.code, self.lane.id, self._own.write
        turn, silent = self._free_turn, 0
        last: tuple[int | None, ...] = ()
        while silent < code.rests:
            turn += 1
            packet = code.turn(turn, slot)
            if packet is None:
                silent += 1
                continue
            indices, body, last = packet
            silent = 0
            if any(last):
                out.append((lane, DATA, indices, write(indices, body), code.neighbours, last))
        self._free_turn = turn
        for place, inflow in self._inflows if last else ():
            if last[place]:
                self._told[inflow] = code.progress(*inflow)  # by the last packet's echo
            elif (progress := code.progress(*inflow)) - self._told[inflow] >= self._half_window:
                self._told[inflow] = progress
                out.append(self._status(slot, *inflow, asks=False))

    def acknowledge(self, slot: int, out: list[Transmission]) -> None:
        """When free-running, send by status the progress that no packet has echoed for a whole slot."""
        for inflow, told in self._told.items():
            if told == self._told_before[inflow] and (progress := self.code.progress(*inflow)) > told:
                self._told[inflow] = progress
                out.append(self._status(slot, *inflow, asks=False))
        self._told_before = self._told.copy()

    def mend(self, slot: int, out: list[Transmission]) -> None:
        """Answer questions, and repair what is overdue. Nothing is while D holds."""
        asked = []
        for outbox in self.code.outboxes:
            if outbox.pending and slot - outbox.pending[0][1] >= outbox.quiet_slots:
                lost = outbox.overdue(slot)
                if lost == []:
                    asked.append(outbox.neighbour)
                for rank, _, item in lost or ():
                    for indices, body, unit in self.code.repair(outbox, rank, item):
                        datagram = self._own.write_long(REPAIR, slot, indices, body)
                        out.append((self.lane.id, REPAIR, indices, datagram, (outbox.neighbour,), (unit,)))
        if asked or self._status_owed:
            for neighbour, flow in self.code.inflows:
                if neighbour in asked or neighbour in self._status_owed:
                    out.append(self._status(slot, neighbour, flow, asks=neighbour in asked))
            self._status_owed.clear()

    def _status(self, slot: int, neighbour: int, flow: int, asks: bool) -> Transmission:
        progress = self.code.progress(neighbour, flow)
        bits = sum(1 << (rank - progress - 1) for rank in self.code.held(neighbour, flow))
        values = flow, progress, int(asks)
        bitmap = bits.to_bytes((bits.bit_length() + 7) // 8, "little")
        return (
            self.lane.id,
            STATUS,
            values,
            self._own.write_long(STATUS, slot, values, bitmap),
            (neighbour,),
            (0,),
        )
