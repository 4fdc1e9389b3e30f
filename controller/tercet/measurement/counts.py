"""How much a run sent, and what became of it.

A *send* is one datagram that a node sends in one slot, however many neighbours get a copy. The rule is the
same for relays and sources, and it looks only at the bytes, so no scheme has a say in it.

The counts come from the records of datagrams, so that they agree with `datagrams.csv.gz` whatever a node
has counted. Where a run keeps no such records (`Design.records_datagrams`), the nodes' counters serve.
"""

from collections import Counter

import numpy as np

from tercet.control.ledger import Ledger
from tercet.experiment.model import Design
from tercet.measurement.hops import NEVER, send_keys
from tercet.measurement.records import Records
from tercet.measurement.tables import Column, Table
from tercet_node import wire
from tercet_node.control.records import RECEIVED_FROM, SENT_BYTES, SENT_TO
from tercet_node.daemon.udp import MAX_BATCH
from tercet_node.link import outcomes
from tercet_node.testbed.injection import COPIED, LOST

# These are always taken from the nodes' counters, because no record of a datagram shows them.
_ONLY_COUNTED = ("unknown_sender", "kernel_overflow", "send_error", "beyond_window")
# So are the counters that begin like this, which are of applications' datagrams.
_AT_APP_PORTS = ("entrance_", "exit_")
# A tag is the datagram's trailer, which has the header's form in the two bits before the checksum.
_FORM_MASK = 3


class Counts:
    """`everyone` and `relays` hold totals under the names that the nodes' counters have."""

    def __init__(self, design: Design, records: Records) -> None:
        ledger, self._sources = records.ledger, len(design.plan.sources)
        self._has_records = design.records_datagrams
        counted = ledger.totals(range(len(design.names)))
        if not design.has_slots:
            counted["kernel_overflow"] = overflows(ledger)
        if self._has_records:
            self.everyone = Counter(
                {
                    name: n
                    for name, n in counted.items()
                    if name in _ONLY_COUNTED or name.startswith(_AT_APP_PORTS)
                }
            )
            self.everyone.update({**records.arrival_counts, SENT_BYTES: 0})
            self.relays: Counter[str] = Counter()
        else:
            self.everyone, self.relays = counted, ledger.totals(range(self._sources, len(design.names)))
            # A receiver drops as a duplicate both an injected copy and a repair of what it holds.
            held_already = max(0, counted["duplicate"] - counted["injected_copies"])
            counted["needless_repairs"] = min(held_already, counted["repair_transmissions"])

    def add(self, hops: Table) -> None:
        """The next piece of the run. The copies of a send leave together, so they are all in one piece."""
        if not self._has_records:
            return
        _, firsts, send_of_copy = np.unique(send_keys(hops), return_index=True, return_inverse=True)
        kinds, by_relay = hops["kind"][firsts], hops["node"][firsts] >= self._sources
        self.relays.update(_by_kind(kinds[by_relay], "transmissions"))
        self.everyone.update(_by_kind(kinds, "transmissions") | _by_kind(hops["kind"], "datagrams"))
        is_wide = hops["tag"][firsts] >> wire.CHECKSUM_BITS & _FORM_MASK == wire.WIDE_FORM
        self.everyone.update(
            {
                SENT_BYTES: int(hops["bytes"][firsts].sum()),
                "wide_transmissions": int(is_wide.sum()),
                "injected_loss": int((hops["flags"] & LOST != 0).sum()),
                "injected_copies": int((hops["flags"] & COPIED != 0).sum()),
                "needless_repairs": _needless_repairs(hops, send_of_copy),
            }
        )

    @property
    def sent_bytes(self) -> int | None:
        """None for a free-running journal of release 1.1, whose nodes did not count bytes."""
        return self.everyone.get(SENT_BYTES, None if sends(self.everyone) else 0)


def sends(totals: Counter[str]) -> int:
    return sum(totals[f"{kind}_transmissions"] for kind in wire.KINDS)


def _by_kind(kinds: Column, what: str) -> dict[str, int]:
    counts = np.bincount(kinds, minlength=len(wire.KINDS)).tolist()
    return {f"{kind}_{what}": count for kind, count in zip(wire.KINDS, counts, strict=True)}


def _needless_repairs(hops: Table, send_of_copy: Column) -> int:
    """The repairs that reached all for whom they held a unit, and that no neighbour had any use for.

    A repair that was lost on its way may well have been needed, so it is not among them.
    """
    rows = np.flatnonzero(hops["kind"] == wire.REPAIR)
    outcome = hops["outcome"][rows]
    was_known = np.isin(outcome, (outcomes.DUPLICATE, outcomes.OVERTAKEN))
    was_used = (outcome == outcomes.USED) | (hops["rebuilt_ns"][rows] != NEVER)
    may_be_needed = was_used | ((hops["unit"][rows] != 0) & ~was_known)
    return len(np.setdiff1d(send_of_copy[rows], send_of_copy[rows[may_be_needed]]))


def overflows(ledger: Ledger) -> int:
    """How many datagrams the kernel dropped at the full sockets of free-running nodes.

    Those nodes send up to MAX_BATCH datagrams in one call, and the kernel counts a dropped batch as one. So
    this is what was sent to a node and not received, but within what the dropped batches can have held.
    """
    total = 0
    for node, own in ledger.counts.items():
        batches = own.get("kernel_overflow", 0)
        lost = sum(
            max(0, theirs.get(f"{SENT_TO}{node}", 0) - own.get(f"{RECEIVED_FROM}{sender}", 0))
            for sender, theirs in (ledger.counts.items() if batches else ())
        )
        total += min(max(batches, lost), MAX_BATCH * batches)
    return total
