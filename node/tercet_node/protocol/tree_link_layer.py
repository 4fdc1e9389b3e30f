"""The link layer of a lane of trees. There a header speaks only of the two trees of its row.

So feedback on a tree, and a repair, wait for the turn of a row that names that tree.
"""

from typing import Any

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


class OwnRow:
    """One of the rows that this node sends, and the flows to and from its listeners that it speaks of."""

    def __init__(self, row: Row, code: Trees, inflows: dict[tuple[int, int], Inflow]) -> None:
        self.row = row
        outboxes = []
        self.inflows: list[Inflow] = []
        self.reported: list[tuple[int, Passage[Any]]] = []
        """The inflows as a wide header names them: 0 for the tree that p counts, and 1 for that of q."""
        for field, tree in enumerate(row.trees):
            if tree is None:
                continue
            for listener in row.listeners:
                if outbox := code.outbox_to.get((listener, tree)):
                    outboxes.append(outbox)
                if inflow := inflows.get((listener, tree)):
                    self.inflows.append(inflow)
                    self.reported.append((field, inflow.passage))
        self.outboxes: tuple[Outbox, ...] = tuple(outboxes)

    def unechoed(self) -> int:
        """The most messages of one of its trees that were passed on, and that the parent has not heard of."""
        return max((inflow.passage.sent - inflow.echoed for inflow in self.inflows), default=0)


class TreeLinkLayer(LinkLayer[Trees]):
    def __init__(self, roles: Roles, lane: Lane, code: Trees, key: bytes) -> None:
        super().__init__(roles, lane, code, key)
        self._inflow_from = {(inflow.neighbour, inflow.flow): inflow for inflow in self._inflows}
        self._rows = [OwnRow(row, code, self._inflow_from) for row in code.rows]
        self._rows_by_turn: list[list[OwnRow]] = [[] for _ in range(lane.frame_turns)]
        for own in self._rows:
            self._rows_by_turn[own.row.number].append(own)

    def receive(self, sender: int, form: int, datagram: bytes) -> int:
        code = self.code
        theirs = self._short_formats[sender] if form == SHORT_FORM else self._wide_formats[sender]
        row = code.heard.get((sender, theirs.last_field(datagram)))
        if row is None:
            return USED  # with parity, a relay's neighbours hear all its rows
        if form == SHORT_FORM:
            return self._receive_short(sender, datagram, code.row_floors(row))
        # On each of the row's trees, the sender is either this node's child or its parent.
        links = {field: (sender, tree) for field, tree in enumerate(row.trees) if tree is not None}
        outboxes = {field: code.outbox_to[link] for field, link in links.items() if link in code.outbox_to}
        inflows = {field: self._inflow_from[link] for field, link in links.items() if field not in outboxes}
        return self._receive_wide(sender, datagram, code.row_floors(row), outboxes, inflows)

    def turn(self, turn: int, slot: int, out: list[Transmission]) -> None:
        self._slot = slot
        if self._wide_until is not None or self.blocked:
            self.blocked = sorted({outbox.neighbour for outbox in self.outboxes if not outbox.has_room})
        for own in self._rows_by_turn[turn % len(self._rows_by_turn)]:
            self._check_timers(slot, own.outboxes, own.inflows)
            total = self.code.send(own.row, slot)
            # A relay's packets echo all that it passes on. A source must echo even with nothing to send.
            is_source = own.row.round is None or own.row.round.listener is not None
            if total or self._needs_status(own) or (is_source and own.unechoed()):
                out.append(self._send_row(own, total, slot))

    def _needs_status(self, own: OwnRow) -> bool:
        """Whether the row must be sent even if it is empty, to ask for feedback or to give it."""
        return any(outbox.asks for outbox in own.outboxes) or not self._feedback_due.isdisjoint(own.inflows)

    def _send_row(self, own: OwnRow, total: Sum | None, slot: int) -> Transmission:
        transmission = self._seal(own, total, slot)
        for inflow in own.inflows:
            if transmission.units[own.row.listeners.index(inflow.neighbour)] is not None:
                inflow.echoed = inflow.passage.sent
                self._feedback_due.discard(inflow)
        return transmission

    def _seal(self, own: OwnRow, total: Sum | None, slot: int) -> Transmission:
        """The row's datagram. Without a sum it has no body, and is an echo or a status."""
        row = own.row
        indices = self.code.indices(row, total)
        body = total.body if total else b""
        units = total.units if total else (0,) * len(row.listeners)
        repeats = total is not None and total.repeats
        asks = sum({1 << row.trees.index(outbox.flow) for outbox in own.outboxes if outbox.asks})
        if asks or repeats or any(outbox.is_behind for outbox in own.outboxes):
            self._widen()
        if self._wide_until is None:
            kind, datagram = DATA, self._own_short.write(indices, body)
        else:
            kind = REPAIR if repeats else DATA if total else STATUS
            behind = any(outbox.is_behind for outbox in self.outboxes)
            datagram = self._own_wide.write(indices, body, repeats, behind, asks, slot, own.reported)
            self.wide_transmissions += 1
            for outbox in own.outboxes:
                outbox.repeated = outbox.asks = False
        return Transmission(self.lane_id, kind, indices, datagram, row.listeners, units)
