"""One lane at one node: its code, joined to the wire format and to hop-by-hop feedback.

While nothing is lost or late, every datagram has the short header, and its echoed indices are all the
feedback there is. A port turns to the wide header when it repeats a unit, has a gap to report, is behind,
or hears that a neighbour is. It turns back when it has caught up.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

from tercet_node.link.gaps import Gaps
from tercet_node.link.outbox import Outbox
from tercet_node.link.outcomes import DUPLICATE, OVERTAKEN, STALE, USED
from tercet_node.link.passage import Passage
from tercet_node.protocol.transmission import Transmission
from tercet_node.protocol.wide import WideFormat
from tercet_node.roles import Lane, Roles
from tercet_node.scheme import BaseCode
from tercet_node.wire import Format, Indices, seal_of

_Code = TypeVar("_Code", bound=BaseCode)


class Inflow:
    def __init__(self, lane: Lane, neighbour: int, passage: Passage[Any], debt: int) -> None:
        """`debt` is what the port notes as owed when this flow's sender needs a word."""
        self.neighbour = neighbour
        self.passage = passage
        self.gaps = Gaps(lane, passage)
        self.debt = debt


class LinkLayer(ABC, Generic[_Code]):
    _inflows: list[Inflow]

    def __init__(self, roles: Roles, lane: Lane, code: _Code, key: bytes) -> None:
        self.lane = lane
        self.code = code
        self.lane_id = lane.id
        self.turns = lane.turns[0] * (lane.relay_turns if roles.node in lane.relays else 1), lane.turns[1]
        self._hop_slots, self._window = lane.hop_slots, lane.window
        self.has_every_turn = self.turns[0] == self.turns[1]
        # Compiled code would not see what a plain subclass sets in its class body, so these go by name.
        by_name: Any = code
        widths: tuple[int, ...] = tuple(by_name.widths)
        self._counters: int = by_name.counters
        self._laps: int = by_name.laps
        self.outboxes: tuple[Outbox, ...] = tuple(by_name.outboxes)
        self.neighbours: tuple[int, ...] = tuple(by_name.neighbours)
        label = lane.label, roles.label_bits
        self._formats = {
            sender: Format(seal_of(key, roles.epoch, lane.id, sender), label, widths)
            for sender in (roles.node, *self.neighbours)
        }
        self._wide_formats = {
            sender: WideFormat(short.seal, lane, roles.label_bits, widths, self._counters)
            for sender, short in self._formats.items()
        }
        self._own, self._own_wide = self._formats[roles.node], self._wide_formats[roles.node]
        self._slot = roles.parity_group.data_slot(roles.start_slot)
        self._wide_until: int | None = None
        self._owed: set[int] = set()
        """The debts that the next turn must settle."""
        self._behind: dict[int, int] = {}
        """The neighbours that are behind, and when each last said so."""
        self.beyond_window = 0
        """Datagrams whose header alone did not give their indices."""
        self.wide_transmissions = 0
        self.blocked: list[int] = []
        """The neighbours whose windows were full in the last turn."""

    @abstractmethod
    def receive(self, sender: int, form: int, datagram: bytes) -> int:
        """Return the outcome of an intact datagram."""

    @abstractmethod
    def turn(self, turn: int, slot: int, out: list[Transmission]) -> None:
        """At most one datagram from a relay, and from a source at most one for each neighbour."""

    @abstractmethod
    def run_free(self, slot: int, out: list[Transmission]) -> None:
        """Send all that the windows allow. Bare echoes are left out."""

    @abstractmethod
    def acknowledge(self, slot: int, out: list[Transmission]) -> None:
        """When free-running, send by status the progress that no packet has echoed for a whole slot."""

    def _receive_short(self, sender: int, datagram: bytes, floors: Indices) -> int:
        indices, body = self._formats[sender].read(datagram, floors)
        if body is None:
            self.beyond_window += 1
            theirs = self._formats[sender]
            for lap in theirs.other_laps(indices, self._counters, self._laps):
                indices, body = theirs.read(datagram, lap)
                if body is not None:
                    break
            else:
                return STALE
        if self._behind:
            self._note_caught_up(sender)
        return self.code.receive(sender, indices, body)

    def _note_caught_up(self, sender: int) -> None:
        """Unless this datagram may be older than the last one that said otherwise."""
        if self._slot > self._behind.get(sender, self._slot) + self._hop_slots:
            del self._behind[sender]

    def _receive_wide(
        self,
        sender: int,
        datagram: bytes,
        floors: Indices,
        outboxes: Mapping[int, Outbox],
        debts: Mapping[int, int],
    ) -> int:
        """By the header's flows: the `outboxes` that it may report on, and the `debts` for those that ask."""
        code = self.code
        wide = self._wide_formats[sender].read(datagram, floors, self._slot, outboxes)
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
        asked = [debt for flow, debt in debts.items() if wide.asks >> flow & 1]
        for debt in asked:
            self._owe(debt)
        return DUPLICATE if asked and wide.repeats and outcome == OVERTAKEN else outcome

    def _widen(self) -> None:
        self._wide_until = self._slot + self._hop_slots

    def _owe(self, debt: int) -> None:
        self._owed.add(debt)
        self._widen()

    def watch(self, slot: int) -> None:
        self._watch(slot, self.outboxes, self._inflows)

    def _watch(self, slot: int, outboxes: tuple[Outbox, ...], inflows: list[Inflow]) -> None:
        """Find what is overdue, in either direction. Nothing is while D holds."""
        self._slot = slot
        for outbox in outboxes:
            if slot >= outbox.alarm:
                outbox.ring(slot)
        for inflow in inflows:
            if inflow.passage.top > inflow.passage.have and inflow.gaps.is_overdue(slot):
                self._owe(inflow.debt)
        if self._wide_until is not None and slot > self._wide_until and self._has_caught_up():
            self._wide_until = None

    def _has_caught_up(self) -> bool:
        """An arm's source holds a first half until the second comes, so one unit may wait."""
        return not (
            self._owed
            or self._behind
            or any(inflow.passage.top > inflow.passage.sent + 1 for inflow in self._inflows)
            or any(outbox.is_behind for outbox in self.outboxes)
        )
