"""What happened to a run from outside the protocol: losses, slow hops, stalls and deaths.

Only these can excuse a late message. A datagram that came intact and on time is no cause, even if the
receiver refused it. In the simulator, neither is anything that was not injected. Times here count data
slots, as the codes do.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tercet.experiment.model import Design
from tercet.measurement.excuses.intervals import NO_CAUSE, Spans
from tercet.measurement.excuses.uninjected import Uninjected
from tercet.measurement.hops import NEVER, UNRECORDED
from tercet.measurement.records import Records, Span
from tercet.measurement.tables import Column, Slots, Table, groups, picked
from tercet_node.control.records import MISSED_SLOTS
from tercet_node.link.outcomes import FAILED_CHECK, STALE
from tercet_node.testbed.injection import CUT, DAMAGED, LOST

# A link is given up after more tries than this, and each must have failed for a cause.
_FAILED_TRIES = 8


@dataclass
class Cause:
    kind: str
    """loss, link, missed_slots, replan or overload."""
    nodes: tuple[int, ...]
    first_slot: int
    count: int = 0
    worst_slots: int = 0


class Register:
    """The causes of a whole run. Each is known by its place in `found`."""

    def __init__(self) -> None:
        self.found: list[Cause] = []
        self._numbers: dict[tuple[str, tuple[int, ...], int], int] = {}

    def number(self, kind: str, nodes: tuple[int, ...], first_slot: float, epoch: int = 0) -> int:
        number = self._numbers.setdefault((kind, nodes, epoch), len(self.found))
        if number == len(self.found):
            self.found.append(Cause(kind, nodes, int(first_slot)))
        self.found[number].first_slot = min(self.found[number].first_slot, int(first_slot))
        return number


class Causes:
    """Those in a window of time. Windows overlap, so the register counts only what begins in `own`."""

    def __init__(
        self, design: Design, records: Records, register: Register, hops: Table, window: Span, own: Span
    ) -> None:
        self.found, self.number = register.found, register.number
        self._design, self._ledger, self._own = design, records.ledger, own
        self.hops = hops
        self.parity_group = design.first.parity_group
        self.end = float(self.data_slots(np.array(window.end_ns / design.slot_ns)))
        """Nothing is known of what was sent after this."""
        uninjected, stalls = Uninjected(design, records), records.rows("stalls", window)
        self.stall_rows = picked(stalls, uninjected.missed_slots(stalls) == 0)
        self._is_uninjected = np.logical_or(*uninjected.lost_and_slow(hops))
        self._window = window
        self.stall_times = {
            name: self.data_slots(self.stall_rows[f"{name}_ns"] / design.slot_ns) for name in ("start", "end")
        }
        self._real_stalls = self._find_stalls()
        sent = hops["sent_ns"] // design.slot_ns
        self.sent = self.data_slots(sent)
        self.arrived = np.where(hops["hop_slots"] == NEVER, np.inf, self.data_slots(sent + hops["hop_slots"]))
        """When each datagram could be used; infinite if never."""
        self.troubles = np.full(len(sent), NO_CAUSE)
        """Why each datagram was lost or overdue, if it was."""
        self._links = dict(groups(hops["node"], hops["receiver"]))
        for (sender, receiver), rows in self._links.items():
            self._find_troubles(sender, receiver, rows, sent[rows])

    @property
    def has_stalls(self) -> bool:
        return bool(self._real_stalls)

    def data_slots(self, slots: Slots) -> Slots:
        group, place = np.divmod(slots, self.parity_group.slots)
        return np.asarray(group * self.parity_group.data + np.minimum(place, self.parity_group.data), float)

    def real_slots(self, data_slots: Slots) -> Slots:
        return np.asarray(
            data_slots + np.ceil(data_slots) // self.parity_group.data * self.parity_group.parity
        )

    def _find_stalls(self) -> dict[int, Spans]:
        """A node that dies takes its last records with it, so for that time it counts as standing still."""
        rows, slot_ns, found = self.stall_rows, self._design.slot_ns, {}
        for node in range(len(self._design.names)):
            own = (rows["node"] == node) & (rows["cause"] == MISSED_SLOTS)
            unknown = [
                (last, death)
                for last, death, who in self._ledger.deaths
                if who == node and last < death and self._window.meets((last - 1) * slot_ns, death * slot_ns)
            ]
            starts = np.append(rows["start_ns"][own] / slot_ns, [last - 1 for last, _ in unknown])
            ends = np.append(rows["end_ns"][own] / slot_ns, [death for _, death in unknown])
            if len(starts):
                cause = self.number("missed_slots", (node,), starts.min())
                self.found[cause].count += int(self._own.holds(starts * slot_ns).sum())
                self.found[cause].worst_slots = max(self.found[cause].worst_slots, int((ends - starts).max()))
                found[node] = Spans(starts, ends, np.full(len(starts), cause))
        return found

    def _stalls_of(self, nodes: tuple[int, ...]) -> Spans:
        return Spans.joined(self._real_stalls[node] for node in nodes if node in self._real_stalls)

    def stalls(self, *nodes: int) -> Spans:
        starts, ends, causes = self._stalls_of(nodes)
        return Spans(self.data_slots(starts[1:]), self.data_slots(ends[1:]), causes[1:])

    def _find_troubles(self, sender: int, receiver: int, rows: Column, sent: Column) -> None:
        hops, max_delay = self.hops, self._design.max_delay
        flags, outcome, slots = hops["flags"][rows], hops["outcome"][rows], hops["hop_slots"][rows]
        stall = self._stalls_of((sender, receiver)).overlap(
            sent - 0.5, sent + np.maximum(slots, max_delay) + 0.5
        )
        overdue = slots > max_delay
        lost = (flags & (LOST | DAMAGED) != 0) | (
            (outcome == UNRECORDED) & (sent + max_delay < self._ledger.end_slot)
        )
        if self._design.settings.on != "sim":
            lost |= outcome == FAILED_CHECK
        # A receiver may fairly refuse what is very late, or what comes before its own roles have.
        lost |= (outcome == STALE) & (overdue | (stall != NO_CAUSE))
        self.arrived[rows[lost]] = np.inf
        troubled = (lost | overdue) & ~self._is_uninjected[rows]
        if self.parity_group.parity:
            troubled = self._beyond_parity(sender, rows, sent, troubled)
        by_chance = troubled & (flags & (LOST | DAMAGED) != 0) & (flags & CUT == 0)
        stalled = troubled & ~by_chance & (flags & CUT == 0) & (stall != NO_CAUSE)
        self.troubles[rows[stalled]] = stall[stalled]
        for kind, nodes, own in (
            ("loss", (), by_chance),
            ("link", (sender, receiver), troubled & ~by_chance & ~stalled),
        ):
            if own.any():
                self.troubles[rows[own]] = cause = self.number(kind, nodes, sent[own].min())
                self.found[cause].count += int(self._own.holds(hops["sent_ns"][rows[own]]).sum())

    def _beyond_parity(
        self, sender: int, rows: Column, sent: Column, troubled: NDArray[np.bool_]
    ) -> NDArray[np.bool_]:
        """What a group lacks is no trouble while its parity can make up for it, whether or not it did."""
        parity_group = self.parity_group
        _, group = np.unique(sent // parity_group.slots, return_inverse=True)
        start = (sent // parity_group.slots * parity_group.slots).astype(float)
        beyond = np.bincount(group, troubled)[group] > parity_group.parity
        beyond |= self._stalls_of((sender,)).overlap(start, start + parity_group.slots - 0.5) != NO_CAUSE
        on_time = self.sent[rows] + parity_group.hop(self._design.max_delay)
        arrived, rebuilt_ns = self.arrived[rows], self.hops["rebuilt_ns"][rows]
        rebuilt = np.where(
            rebuilt_ns == NEVER, np.inf, self.data_slots(-(-rebuilt_ns // self._design.slot_ns))
        )
        self.arrived[rows] = arrived = np.minimum(arrived, np.where(beyond, rebuilt, on_time))
        return np.asarray(troubled & (arrived > on_time))

    def was_broken(self, since: int, until: int, one: int, other: int) -> bool:
        """Whether a link that the nodes gave up had failed for a cause."""
        if self._stalls_of((one, other)).overlap(np.array([since]), np.array([until]))[0] != NO_CAUSE:
            return True
        hops, slot_ns, failed = self.hops, self._design.slot_ns, 0
        for ends in (one, other), (other, one):
            rows = self._links.get(ends, np.empty(0, np.int64))
            during = (hops["sent_ns"][rows] >= since * slot_ns) & (hops["sent_ns"][rows] <= until * slot_ns)
            failed += int((self.troubles[rows[during]] != NO_CAUSE).sum())
        # A node that died may have been silent before anyone knew.
        return failed >= _FAILED_TRIES or any(
            node in (one, other) and last <= until for last, _, node in self._ledger.deaths
        )
