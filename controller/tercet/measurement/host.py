"""Whether the host kept up with the slots, and what it added to the injected delays."""

from collections.abc import Iterator
from math import ceil
from typing import Any

import numpy as np

from tercet.experiment.model import Design
from tercet.journal import Journal
from tercet.measurement.distribution import Distribution
from tercet.measurement.hops import NEVER
from tercet.measurement.records import Records
from tercet.measurement.tables import Column, Table
from tercet.settings.values import show_duration
from tercet_node.control.records import MISSED_SLOTS

# The host has kept up if it delayed at most this share of the datagrams by over a slot, and if the nodes
# skipped at most this share of their slots.
TOLERATED_SHARE = 0.01


class HostTiming:
    """A node that a fault pauses is left out, since its delays are not the host's doing."""

    def __init__(self, design: Design, records: Records, scratch: Journal) -> None:
        self._design, self._records = design, records
        self._applies = design.settings.on != "sim" and design.has_slots
        self._paused = [design.numbers[str(one.node)] for one in design.settings.fault if one.kind == "pause"]
        self._added_ns = Distribution(scratch)

    def add(self, hops: Table) -> None:
        if self._applies:
            paused = np.isin(hops["node"], self._paused) | np.isin(hops["receiver"], self._paused)
            held_ns = (hops["injected_slots"] - 1) * self._design.slot_ns
            added_ns = hops["arrived_ns"] - hops["sent_ns"] - held_ns
            self._added_ns.add(added_ns[(hops["hop_slots"] != NEVER) & ~paused])

    def _stalls_ns(self) -> Iterator[Column]:
        """The lengths of the times for which the host kept a node from its slots."""
        for stalls in self._records.batches("stalls") if self._applies else ():
            missed = (stalls["cause"] == MISSED_SLOTS) & ~np.isin(stalls["node"], self._paused)
            # Stalls after the run's end do not count. Stopping many nodes stalls the last of them.
            missed &= stalls["start_ns"] < self._records.ledger.end_slot * self._design.slot_ns
            yield (stalls["end_ns"] - stalls["start_ns"])[missed]

    def longest_stall_slots(self) -> int:
        longest_ns = max((int(lengths.max(initial=0)) for lengths in self._stalls_ns()), default=0)
        return longest_ns // self._design.slot_ns

    def to_json(self) -> dict[str, Any] | None:
        if not self._applies:
            return None
        slot_ns, end_slot, added_ns = self._design.slot_ns, self._records.ledger.end_slot, self._added_ns
        skipped = sum(int(lengths.sum()) for lengths in self._stalls_ns()) // slot_ns
        share = (added_ns.count - int(added_ns.at_most(np.array([slot_ns]))[0])) / (added_ns.count or 1)
        node_slots = end_slot * len(self._design.first.nodes)
        held = share <= TOLERATED_SHARE and skipped <= TOLERATED_SHARE * node_slots
        added = added_ns.percentiles(1e6)
        # Suggest at least twice this slot, and half as much again as the host added. But an overloaded host
        # falls further behind than it would at a slot that it can hold, so at most 8 times this one, or 10
        # ms.
        suggested_ms = ceil(
            min(max(2 * slot_ns / 1e6, 1.5 * (added["p99"] or 0)), max(8 * slot_ns / 1e6, 10))
        )
        return {
            "held_slot": held,
            "added_delay_ms": added,
            "slow_datagram_share": round(share, 5),
            "skipped_slots": skipped,
            "suggested_slot": None if held else show_duration(suggested_ms * 10**6),
        }
