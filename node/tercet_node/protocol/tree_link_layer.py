"""The port of a lane of trees. A header speaks only of its row's two strands, and a debt is a strand."""

from typing import Any, NamedTuple

from tercet_node.link.outbox import Outbox
from tercet_node.link.outcomes import USED
from tercet_node.link.passage import Passage
from tercet_node.protocol.link_layer import Inflow, LinkLayer
from tercet_node.protocol.transmission import Transmission
from tercet_node.roles import Lane, Roles
from tercet_node.trees.code import Trees
from tercet_node.trees.rounds import Sum
from tercet_node.trees.rows import Row
from tercet_node.wire import DATA, REPAIR, SHORT_FORM, STATUS


class _Own(NamedTuple):
    """One of this node's rows, and the flows between the node and its listeners that it speaks of."""

    row: Row
    outboxes: tuple[Outbox, ...]
    inflows: list[Inflow]
    reported: list[tuple[int, Passage[Any]]]


class TreeLinkLayer(LinkLayer[Trees]):
    def __init__(self, roles: Roles, lane: Lane, code: Trees, key: bytes) -> None:
        super().__init__(roles, lane, code, key)
        inflows = {ends: Inflow(lane, ends[0], passage, ends[1]) for ends, passage in code.inflows.items()}
        self._inflows = list(inflows.values())
        self._rows: list[_Own] = []
        self._by_turn: list[list[_Own]] = [[] for _ in range(lane.frame_turns)]
        for row in code.rows:
            named = [
                (field, (one, tree))
                for field, tree in enumerate(row.trees)
                if tree is not None
                for one in row.listeners
            ]
            own = _Own(
                row,
                tuple(code.facing[ends] for _, ends in named if ends in code.facing),
                [inflows[ends] for _, ends in named if ends in inflows],
                [(field, code.inflows[ends]) for field, ends in named if ends in inflows],
            )
            self._rows.append(own)
            self._by_turn[row.number].append(own)
        self._told = {inflow.debt: 0 for inflow in self._inflows}
        self._told_before = self._told.copy()

    def receive(self, sender: int, form: int, datagram: bytes) -> int:
        code = self.code
        theirs = self._formats[sender] if form == SHORT_FORM else self._wide_formats[sender]
        if not (row := code.heard.get((sender, theirs.last_field(datagram)))):
            return USED  # with parity, a relay's neighbours hear all its rows
        if form == SHORT_FORM:
            return self._receive_short(sender, datagram, code.row_floors(row))
        named = [(field, tree) for field, tree in enumerate(row.trees) if tree is not None]
        outboxes = {
            field: code.facing[sender, tree] for field, tree in named if (sender, tree) in code.facing
        }
        debts = {field: tree for field, tree in named if field not in outboxes}
        return self._receive_wide(sender, datagram, code.row_floors(row), outboxes, debts)

    def turn(self, turn: int, slot: int, out: list[Transmission]) -> None:
        self._slot = slot
        if self._wide_until is not None or self.blocked:
            self.blocked = sorted({outbox.neighbour for outbox in self.outboxes if not outbox.has_room})
        for own in self._by_turn[turn % len(self._by_turn)]:
            self._watch(slot, own.outboxes, own.inflows)
            total = self.code.send(own.row, slot)
            # A relay's packets echo all that it passes on. A source must echo even with nothing to send.
            is_echo_due = own.row.round is None or own.row.round.listener is not None
            if total or self._needs_word(own) or (is_echo_due and self._untold(own)):
                out.append(self._seal(own, total, slot))

    def _untold(self, own: _Own) -> int:
        return max((inflow.passage.sent - self._told[inflow.debt] for inflow in own.inflows), default=0)

    def _needs_word(self, own: _Own) -> bool:
        return any(box.asks for box in own.outboxes) or any(one.debt in self._owed for one in own.inflows)

    def _seal(self, own: _Own, total: Sum | None, slot: int) -> Transmission:
        row, is_free = own.row, self.lane.free_running
        indices, listeners = self.code.indices(row, total), row.listeners
        body, units, repeats = total[1:] if total else (b"", (0,) * len(listeners), False)
        asks = sum({1 << row.trees.index(outbox.flow) for outbox in own.outboxes if outbox.asks})
        if asks or repeats or (is_free and not total) or any(outbox.is_behind for outbox in own.outboxes):
            self._widen()
        kind = DATA if self._wide_until is None else REPAIR if repeats else DATA if total else STATUS
        for inflow in own.inflows:
            # When free-running, data goes only to those for which it is new.
            if not is_free or kind != DATA or units[listeners.index(inflow.neighbour)]:
                self._told[inflow.debt] = inflow.passage.sent
                self._owed.discard(inflow.debt)
        if self._wide_until is None:
            return Transmission(self.lane_id, kind, indices, self._own.write(indices, body), listeners, units)
        for outbox in own.outboxes:
            outbox.repeated = outbox.asks = False
        self.wide_transmissions += 1
        behind = any(outbox.is_behind for outbox in self.outboxes)
        datagram = self._own_wide.write(indices, body, repeats, behind, asks, slot, own.reported)
        return Transmission(self.lane_id, kind, indices, datagram, listeners, units)

    def run_free(self, slot: int, out: list[Transmission]) -> None:
        count = -1
        while count < len(out):  # until a pass over the rows sends nothing
            count = len(out)
            for own in self._rows:
                if total := self.code.send(own.row, slot):
                    out.append(self._seal(own, total, slot))
        for own in self._rows:
            if self._untold(own) >= self._window // 2 or (self._owed and self._needs_word(own)):
                out.append(self._seal(own, None, slot))

    def acknowledge(self, slot: int, out: list[Transmission]) -> None:
        for inflow in self._inflows:
            if self._told_before[inflow.debt] == self._told[inflow.debt] < inflow.passage.sent:
                self._owed.add(inflow.debt)
        for own in self._rows:
            if self._needs_word(own):
                out.append(self._seal(own, None, slot))
        self._told_before = self._told.copy()
