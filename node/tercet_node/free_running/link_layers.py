"""Link layers that send all that the windows allow, and acknowledge seldom.

By slots, a packet's copy for the neighbour upstream is that neighbour's acknowledgement. Here waking a
neighbour for a mere echo would cost more than the hop itself. So an echo travels only with a unit. What has
not been echoed in that way is sent as a status: after half a window, or else after a whole tick of the clock.
"""

from tercet_node.protocol.link_layer import Inflow, declared
from tercet_node.protocol.path_link_layer import PathLinkLayer
from tercet_node.protocol.transmission import Transmission
from tercet_node.protocol.tree_link_layer import OwnRow, TreeLinkLayer
from tercet_node.roles import Lane, Roles
from tercet_node.scheme import Code, Packet
from tercet_node.trees.code import Trees
from tercet_node.trees.rounds import Sum
from tercet_node.wire import DATA


def _without_bare_echoes(transmission: Transmission) -> Transmission:
    if transmission.kind == DATA:
        transmission.units = tuple([unit or None for unit in transmission.units])
    return transmission


def _unechoed_since(inflows: list[Inflow], echoed_then: list[int]) -> list[Inflow]:
    """The flows that have moved on, although no echo of them has left since `echoed_then` was noted."""
    return [
        inflow
        for inflow, then in zip(inflows, echoed_then, strict=True)
        if then == inflow.echoed < inflow.passage.sent
    ]


class FreePathLinkLayer(PathLinkLayer):
    def __init__(self, roles: Roles, lane: Lane, code: Code, key: bytes) -> None:
        super().__init__(roles, lane, code, key)
        self._rests: int = declared(code, "rests")
        self._half_window = lane.window // 2
        self._turn = 0
        self._echoed_at_last_tick = [0] * len(self._inflows)

    def flush(self, slot: int, out: list[Transmission]) -> None:
        """Add to `out` all that can be sent now."""
        last = self._take_turns(slot, out)
        if last is not None:
            self._acknowledge(last, slot, out)
        if self._feedback_due:
            self._send_due_status(slot, set(), out)

    def _take_turns(self, slot: int, out: list[Transmission]) -> Packet | None:
        """Give the code turns until it rests. Return the last packet that it made, if any."""
        last = None
        silent_turns = 0
        while silent_turns < self._rests:
            self._turn += 1
            packet = self.code.turn(self._turn, slot)
            if packet is None:
                silent_turns += 1
                continue
            last, silent_turns = packet, 0
            if any(packet[2]):
                for outbox in self.outboxes:
                    if outbox.repeated:
                        self._widen()
                out.append(_without_bare_echoes(self._seal(packet, slot)))
        return last

    def _acknowledge(self, last: Packet, slot: int, out: list[Transmission]) -> None:
        for inflow in self._inflows:
            if last[2][self.neighbours.index(inflow.neighbour)]:
                inflow.echoed = inflow.passage.sent  # the last packet went to that neighbour, with the echo
            elif inflow.passage.sent - inflow.echoed >= self._half_window:
                inflow.echoed = inflow.passage.sent
                out.append(self._status([inflow.neighbour], slot))

    def tick(self, slot: int, out: list[Transmission]) -> None:
        """Find what is overdue, and add to `out` the status for it."""
        self._check_timers(slot, self.outboxes, self._inflows)
        for inflow in _unechoed_since(self._inflows, self._echoed_at_last_tick):
            inflow.echoed = inflow.passage.sent
            self._feedback_due.add(inflow)
        self._echoed_at_last_tick = [inflow.echoed for inflow in self._inflows]
        self._send_due_status(slot, set(), out)


class FreeTreeLinkLayer(TreeLinkLayer):
    def __init__(self, roles: Roles, lane: Lane, code: Trees, key: bytes) -> None:
        super().__init__(roles, lane, code, key)
        self._half_window = lane.window // 2
        self._echoed_at_last_tick = [0] * len(self._inflows)

    def flush(self, slot: int, out: list[Transmission]) -> None:
        """Add to `out` all that can be sent now."""
        has_sent = True
        while has_sent:
            has_sent = False
            for own in self._rows:
                if total := self.code.send(own.row, slot):
                    out.append(self._send_row(own, total, slot))
                    has_sent = True
        for own in self._rows:
            if own.unechoed() >= self._half_window or (self._feedback_due and self._needs_status(own)):
                out.append(self._status(own, slot))

    def tick(self, slot: int, out: list[Transmission]) -> None:
        """Find what is overdue, and add to `out` the status for it."""
        self._check_timers(slot, self.outboxes, self._inflows)
        self._feedback_due.update(_unechoed_since(self._inflows, self._echoed_at_last_tick))
        for own in self._rows:
            if self._needs_status(own):
                out.append(self._status(own, slot))
        self._echoed_at_last_tick = [inflow.echoed for inflow in self._inflows]

    def _status(self, own: OwnRow, slot: int) -> Transmission:
        self._widen()
        return self._send_row(own, None, slot)

    def _seal(self, own: OwnRow, total: Sum | None, slot: int) -> Transmission:
        return _without_bare_echoes(super()._seal(own, total, slot))
