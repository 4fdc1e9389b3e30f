"""A run's journal, read by spans of time so that memory does not grow with the run."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import msgpack
import numpy as np

from tercet.control.bookkeeper import CAPTURED, ROWS, ROWS_HEAD
from tercet.control.ledger import Ledger
from tercet.journal import COMMIT, Journal
from tercet.measurement.tables import Table, joined, picked
from tercet_node.control.records import COLUMNS
from tercet_node.link import outcomes
from tercet_node.roles import Address

# The journal is indexed in bundles of this size, and judged in pieces of about that.
BUNDLE_BYTES = 512 << 10
PIECE_BYTES = 6 << 20

Packet = tuple[int, Address, Address, int, int, bytes]
"""A captured datagram: its arrival, both addresses, both nodes, and its bytes."""

_CAPTURE = "captured"
# The columns that say when a row begins and ends.
_TIMES = {
    "sent": ("due_ns", "due_ns"),
    "delivered": ("delivered_ns", "delivered_ns"),
    "departures": ("sent_ns", "sent_ns"),
    "arrivals": ("arrived_ns", "arrived_ns"),
    "rebuilt": ("arrived_ns", "arrived_ns"),
    "stalls": ("start_ns", "end_ns"),
}


class Span(NamedTuple):
    """From `start_ns` up to but without `end_ns`."""

    start_ns: int = -(1 << 62)
    end_ns: int = 1 << 62

    def holds(self, times_ns: Any) -> Any:
        return (times_ns >= self.start_ns) & (times_ns < self.end_ns)

    def meets(self, first_ns: Any, last_ns: Any) -> Any:
        return (first_ns < self.end_ns) & (last_ns >= self.start_ns)


ALWAYS = Span()


@dataclass
class _Bundle:
    start: int
    end: int = 0
    slot: int = 0
    """Of its last report."""
    size: int = 0
    """Without its commits. They come by the wall clock, and a seed must give the same pieces every time."""
    captures: bool = False
    times: dict[str, tuple[int, int]] = field(default_factory=dict)
    """The first and the last in each table that has rows here."""
    sent_counts: list[int] = field(default_factory=list)
    arrival_counts: dict[str, int] = field(default_factory=dict)


class _Index:
    """Finds the bundles that have rows of one table in a span. They are only roughly in order of time."""

    def __init__(self, bundles: list[_Bundle], name: str) -> None:
        found = [
            (number, *bundle.times[name]) for number, bundle in enumerate(bundles) if name in bundle.times
        ]
        self._numbers, self._firsts, self._lasts = np.array(found, np.int64).reshape(-1, 3).T
        self._latest_so_far = np.maximum.accumulate(self._lasts)
        self._earliest_to_come = np.minimum.accumulate(self._firsts[::-1])[::-1].copy()

    def meeting(self, span: Span) -> Iterator[int]:
        near = slice(
            np.searchsorted(self._latest_so_far, span.start_ns),
            np.searchsorted(self._earliest_to_come, span.end_ns),
        )
        yield from self._numbers[near][span.meets(self._firsts[near], self._lasts[near])]


class Records:
    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self.ledger = Ledger()
        self.heading: dict[str, Any] = {}
        """The format number, and the design as it was last."""
        self.sent_counts: Counter[int] = Counter()
        """For each stream, the messages that its source has recorded."""
        self.arrival_counts: Counter[str] = Counter()
        """The datagrams that arrived, by the name of their outcome, and those that parity `rebuilt`."""
        self._bundles = [_Bundle(0)]
        self._loaded: dict[int, dict[str, Table]] = {}
        self._scan()
        for bundle in self._bundles:
            self.sent_counts.update(dict(enumerate(bundle.sent_counts)))
            self.arrival_counts.update(bundle.arrival_counts)
        self._indexes = {name: _Index(self._bundles, name) for name in (*_TIMES, _CAPTURE)}

    def _scan(self) -> None:
        end = 0
        reports: list[bytes] = []
        for entry in self.journal.entries():
            bundle = self._bundles[-1]
            if entry.kind == COMMIT:
                changes, end = json.loads(entry.data), entry.end
                self.heading |= {name: changes[name] for name in ("format", "design") if name in changes}
                self.ledger.apply(changes)
            elif bundle.size >= BUNDLE_BYTES:
                self._survey(bundle, self._load(bundle, reports))
                self._bundles.append(bundle := _Bundle(entry.start, slot=bundle.slot))
                reports = []
            bundle.end = entry.end
            bundle.size += len(entry.data) * (entry.kind != COMMIT)
            bundle.captures |= entry.kind == CAPTURED
            if entry.kind == ROWS:
                bundle.slot = ROWS_HEAD.unpack_from(entry.data)[0]
                reports.append(entry.data)
        # What follows the last commit does not count, and that may lie in any bundle.
        self._bundles = [bundle for bundle in self._bundles if bundle.start < end]
        for last in self._bundles[-1:]:
            last.end = end
            self._loaded.pop(last.start, None)
            self._survey(last, self._tables(last))

    def _survey(self, bundle: _Bundle, tables: dict[str, Table]) -> None:
        bundle.times = {
            name: (int(tables[name][begins].min()), int(tables[name][ends].max()))
            for name, (begins, ends) in _TIMES.items()
            if len(tables[name]["node"])
        }
        if times := [packet[0] for packet in self._packets(bundle)]:
            bundle.times[_CAPTURE] = min(times), max(times)
        bundle.sent_counts = np.bincount(tables["sent"]["stream"]).tolist()
        by_outcome = zip(outcomes.NAMES, np.bincount(tables["arrivals"]["outcome"]).tolist(), strict=False)
        bundle.arrival_counts = dict(by_outcome, rebuilt=len(tables["rebuilt"]["node"]))

    def _tables(self, bundle: _Bundle) -> dict[str, Table]:
        entries = self.journal.entries(bundle.start, bundle.end)
        return self._loaded.get(bundle.start) or self._load(
            bundle, (entry.data for entry in entries if entry.kind == ROWS)
        )

    def _load(self, bundle: _Bundle, reports: Iterable[bytes]) -> dict[str, Table]:
        if len(self._loaded) * BUNDLE_BYTES > 2 * PIECE_BYTES:
            del self._loaded[next(iter(self._loaded))]
        nodes: list[int] = []
        parts: list[list[memoryview]] = [[] for _ in COLUMNS]
        for report in reports:
            _, node, *lengths = ROWS_HEAD.unpack_from(report)
            nodes.append(node)
            view, start = memoryview(report), ROWS_HEAD.size
            for own, length in zip(parts, lengths, strict=True):
                own.append(view[start : (start := start + length)])
        tables = {name: _table(name, nodes, own) for name, own in zip(COLUMNS, parts, strict=True)}
        self._loaded[bundle.start] = tables
        return tables

    def _packets(self, bundle: _Bundle) -> Iterator[Packet]:
        for entry in self.journal.entries(bundle.start, bundle.end) if bundle.captures else ():
            if entry.kind == CAPTURED:
                yield from msgpack.unpackb(entry.data, use_list=False)

    def _meeting(self, name: str, span: Span) -> Iterator[_Bundle]:
        return (self._bundles[number] for number in self._indexes[name].meeting(span))

    def batches(self, name: str, span: Span = ALWAYS) -> Iterator[Table]:
        """A table's rows that meet the span, as they were reported, with the column `node` added."""
        begins, ends = _TIMES[name]
        for bundle in self._meeting(name, span):
            rows = self._tables(bundle)[name]
            is_inside = all(map(span.holds, bundle.times[name]))
            yield rows if is_inside else picked(rows, span.meets(rows[begins], rows[ends]))

    def rows(self, name: str, span: Span = ALWAYS) -> Table:
        """The same in one table: node by node, and each node's in its own order."""
        rows = joined([_table(name, [], []), *self.batches(name, span)])
        return picked(rows, np.argsort(rows["node"], kind="stable"))

    def packets(self, span: Span = ALWAYS) -> Iterator[Packet]:
        for bundle in self._meeting(_CAPTURE, span):
            yield from (packet for packet in self._packets(bundle) if span.holds(packet[0]))

    def pieces(self, step_ns: int, slot_ns: int, least_ns: int) -> list[Span]:
        """Spans that cover all time. Each ends at a multiple of `step_ns`, and lasts at least `least_ns`."""
        edges, size = [0], 0
        for bundle in self._bundles[:-1]:
            size += bundle.size
            edge = bundle.slot * slot_ns // step_ns * step_ns
            if size >= PIECE_BYTES and edges[-1] + least_ns <= edge < self.ledger.end_slot * slot_ns:
                edges.append(edge)
                size = 0
        return [Span(*ends) for ends in pairwise([ALWAYS.start_ns, *edges[1:], ALWAYS.end_ns])]


def _table(name: str, nodes: list[int], parts: list[memoryview]) -> Table:
    columns = COLUMNS[name]
    rows = np.frombuffer(b"".join(parts), np.int64).reshape(-1, len(columns))
    owners = np.repeat(np.array(nodes, np.int64), [len(part) // (8 * len(columns)) for part in parts])
    return {"node": owners, **{column: rows[:, place] for place, column in enumerate(columns)}}
