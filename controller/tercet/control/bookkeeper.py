"""Writes what the nodes report into the run's journal, as it comes. docs/results.md has the format."""

import struct
from collections import Counter
from operator import mul
from typing import Final

import msgpack

from tercet.control.ledger import Ledger
from tercet.experiment.disk import MAX_CAPTURE_BYTES, SPARE_BYTES
from tercet.experiment.model import Design
from tercet.experiment.stored import design_to_json
from tercet.journal import Journal
from tercet_node.control.records import COLUMNS, Report

JOURNAL_FORMAT = 1
# The kinds of entry, besides commits.
ROWS: Final = 1
CAPTURED: Final = 2
ROWS_HEAD = struct.Struct(f"<qI{len(COLUMNS)}I")
"""The slot of the report, the node, and the bytes of each table."""
# What judging takes besides, in scratch space and finished tables, for each byte of a table in the journal.
_JUDGING_SHARES = [{"delivered": 3.2, "departures": 0.3, "stalls": 1.0}.get(name, 0.0) for name in COLUMNS]


class Bookkeeper:
    def __init__(self, design: Design, journal: Journal) -> None:
        self.ledger = Ledger([design.first], expected=[traffic.count for traffic in design.traffic])
        self.journal = journal
        self.has_stored_records = self._has_records = False
        self._stored = Ledger()
        self._earlier_lives: dict[int, Counter[str]] = {}
        self._capture_bytes = 0
        self._judging_bytes = 0.0
        self.commit(format=JOURNAL_FORMAT, design=design_to_json(design))

    def add(self, node: int, report: Report) -> None:
        ledger = self.ledger
        ledger.counts[node] = counts = dict(report.totals)
        for name, count in self._earlier_lives.get(node, {}).items():
            counts[name] = counts.get(name, 0) + count
        ledger.reported_slots[node] = ledger.end_slot
        if any(lengths := [len(table) for table in report.tables]):
            self._has_records = True
            self._judging_bytes += sum(map(mul, lengths, _JUDGING_SHARES))
            head = ROWS_HEAD.pack(ledger.end_slot, node, *lengths)
            self.journal.append(ROWS, b"".join((head, *report.tables)))
        if report.captured:
            self._add_captured(node, report)

    def _add_captured(self, node: int, report: Report) -> None:
        ledger = self.ledger
        self._capture_bytes += sum(len(datagram) for _, _, datagram in report.captured)
        ledger.capture_truncated = self._capture_bytes > MAX_CAPTURE_BYTES
        if not ledger.capture_truncated:
            packets = [
                (arrived_ns, ledger.addresses[sender], ledger.addresses[node], sender, node, datagram)
                for arrived_ns, sender, datagram in report.captured
            ]
            self.journal.append(CAPTURED, msgpack.packb(packets))

    def redesign(self, design: Design) -> None:
        self.commit(design=design_to_json(design))

    def died(self, node: int) -> None:
        ledger = self.ledger
        ledger.deaths.append((ledger.reported_slots.get(node, 0), ledger.end_slot, node))

    def retire(self, node: int) -> None:
        """A node that starts again counts from zero, so keep what it had counted."""
        self._earlier_lives[node] = self.ledger.totals([node])

    def commit(self, **more: object) -> None:
        changes = self.ledger.changes_since(self._stored)
        self._stored.apply(changes)
        self.journal.commit({**more, **changes})
        self.has_stored_records = self._has_records

    @property
    def is_short_of_disk(self) -> bool:
        """Whether going on would leave too little to judge what there is."""
        capture_bytes = min(self._capture_bytes, MAX_CAPTURE_BYTES)
        return self.journal.free_bytes < SPARE_BYTES / 2 + self._judging_bytes + capture_bytes
