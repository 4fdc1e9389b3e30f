"""How a running network has done in the last few seconds, for whoever is watching."""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tercet.control.ledger import Ledger
from tercet.experiment.model import Design
from tercet_node.control.records import COLUMNS, TABLE_PLACES, Report
from tercet_node.testbed.injection import DAMAGED, LOST

RECENT_NS = 3 * 10**9
_LEAST_SLOTS = 40
# A node reports ten times a second, so records this young may be incomplete.
_REPORTED_NS = 300_000_000

Rows = dict[str, NDArray[np.int64]]


def _rows(table: bytes, name: str) -> Rows:
    columns = COLUMNS[name]
    return dict(zip(columns, np.frombuffer(table, np.int64).reshape(-1, len(columns)).T, strict=True))


def _rows_in(report: Report, name: str) -> Rows:
    return _rows(report.tables[TABLE_PLACES[name]], name)


def door_drops(totals: Mapping[str, int]) -> dict[str, int]:
    """Applications' datagrams that were dropped at an entrance or exit. One counter is of clients."""
    at_doors = {name: count for name, count in totals.items() if name.startswith(("entrance_", "exit_"))}
    return {name: count for name, count in at_doors.items() if count and name != "exit_unanswered_client"}


class Recent:
    """It keeps the last reports, and works its figures out only when it is asked."""

    def __init__(self, design: Design, ledger: Ledger) -> None:
        self._design, self._ledger = design, ledger
        self._span_slots = max(RECENT_NS // design.slot_ns, _LEAST_SLOTS)
        self._reports: deque[tuple[int, int, tuple[bytes, ...]]] = deque()
        self._waiting: dict[tuple[int, int], list[NDArray[np.int64]]] = {
            (stream.id, node): [np.empty(0, np.int64), np.empty((3, 0), np.int64)]
            for stream in design.first.streams
            for node in stream.destinations
        }
        """Due times, and deliveries, that have no partner yet. Either may be reported first."""
        self._latencies: deque[NDArray[np.int64]] = deque()
        """When each was delivered, its epoch, its lane and its latency."""
        self.worst_ns = 0

    def add(self, node: int, report: Report) -> None:
        slot = self._ledger.end_slot
        self._reports.append((slot, node, report.tables))
        while self._reports[0][0] < slot - 2 * self._span_slots:
            self._reports.popleft()
        if report.tables[TABLE_PLACES["sent"]] or report.tables[TABLE_PLACES["delivered"]]:
            self._pair(node, _rows_in(report, "sent"), _rows_in(report, "delivered"))
        while (
            self._latencies
            and self._latencies[0][0].max() < (slot - 2 * self._span_slots) * self._design.slot_ns
        ):
            self._latencies.popleft()

    def _pair(self, node: int, sent: Rows, delivered: Rows) -> None:
        arrived = np.stack([delivered[name] for name in ("delivered_ns", "epoch", "lane")])
        streams = self._design.first.streams
        for (stream, destination), waiting in self._waiting.items():
            if streams[stream].source == node:
                waiting[0] = np.append(waiting[0], sent["due_ns"][sent["stream"] == stream])
            elif destination == node:
                waiting[1] = np.hstack([waiting[1], arrived[:, delivered["stream"] == stream]])
            else:
                continue
            if count := min(len(waiting[0]), waiting[1].shape[1]):
                latency_ns = waiting[1][0, :count] - waiting[0][:count]
                self._latencies.append(np.vstack([waiting[1][:, :count], latency_ns]))
                self.worst_ns = max(self.worst_ns, int(latency_ns.max()))
                waiting[:] = waiting[0][count:], waiting[1][:, count:]

    def _window_ns(self) -> tuple[int, int]:
        end_ns = self._ledger.end_slot * self._design.slot_ns - _REPORTED_NS
        return max(0, end_ns - self._span_slots * self._design.slot_ns), end_ns

    def blocks(self) -> Iterator[dict[str, Any]]:
        design, epoch, (start_ns, end_ns) = self._design, self._ledger.epochs[-1], self._window_ns()
        start_ns = max(start_ns, epoch.start_slot * design.slot_ns)
        times, epochs, lanes, latency_ns = np.hstack([np.empty((4, 0), np.int64), *self._latencies])
        inside = (times > start_ns) & (times <= end_ns) & (epochs == epoch.number)
        blocks, latency_ns = np.array([lane.block for lane in epoch.lanes])[lanes[inside]], latency_ns[inside]
        for number, block in enumerate(epoch.plan.blocks):
            own = latency_ns[blocks == number]
            planned = sum(
                len(stream.destinations) * Fraction(*substream.share) / substream.stride
                for stream in epoch.streams
                for substream in stream.substreams
                if substream.block == number
            )
            yield {
                "kind": block.kind,
                "per_second": round(len(own) * 1e9 / (end_ns - start_ns), 1) if end_ns > start_ns else None,
                "planned_per_second": None
                if not design.has_slots
                else round(
                    float(planned)
                    * epoch.parity_group.data
                    / epoch.parity_group.slots
                    * 1e9
                    / design.slot_ns,
                    1,
                ),
                "median_ms": round(float(np.median(own)) / 1e6, 3) if len(own) else None,
                "worst_ms": round(int(own.max()) / 1e6, 3) if len(own) else None,
            }

    def links(self) -> Iterator[dict[str, Any]]:
        """There are none when free-running, since those nodes record no datagrams."""
        names = self._design.names
        for (sender, receiver), (sent, lost) in sorted(self._counted_by_tags().items()):
            yield {"from": names[sender], "to": names[receiver], "datagrams": sent, "lost": lost}

    def _counted_by_tags(self) -> dict[tuple[int, int], tuple[int, int]]:
        """A datagram is lost if its receiver has not reported it by when it should have."""
        start_ns, end_ns = self._window_ns()
        tables: dict[str, defaultdict[int, list[bytes]]] = {
            name: defaultdict(list) for name in ("departures", "arrivals")
        }
        for _, node, own in self._reports:
            for name, found in tables.items():
                found[node].append(own[TABLE_PLACES[name]])
        rows = {
            name: {node: _rows(b"".join(parts), name) for node, parts in found.items()}
            for name, found in tables.items()
        }
        counts = {}
        for sender, sent in rows["departures"].items():
            due_ns = sent["sent_ns"] + sent["injected_slots"] * self._design.slot_ns
            inside = (due_ns > start_ns) & (due_ns <= end_ns)
            for receiver in np.unique(sent["receiver"][inside]).tolist():
                own = inside & (sent["receiver"] == receiver)
                heard = (rows["arrivals"].get(receiver) or _rows(b"", "arrivals"))["tag"]
                arrived = np.isin(sent["tag"][own], heard) & (sent["flags"][own] & (LOST | DAMAGED) == 0)
                counts[sender, receiver] = len(arrived), int((~arrived).sum())
        return counts
