"""How far a run has come, for whoever is watching."""

from array import array
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from tercet.control.ledger import Event
from tercet_node.records import COLUMNS, Report
from tercet_node.roles import Address, Stream


@dataclass(frozen=True)
class Progress:
    delivered: int
    expected: int
    worst_latency_ns: int
    bound_slots: int | None


class Observer:
    """Ignores everything. The command line's display overrides these."""

    wants_progress = False

    def stage(self, text: str) -> None:
        """Something that takes a while has begun, such as starting the nodes."""

    def note(self, text: str) -> None:
        """Something that the user should know."""

    def ready(self, pids: Mapping[str, int], doors: Sequence[tuple[str, int, Address]]) -> None:
        """Traffic can flow. Each door is a source, a route, and where it listens."""

    def event(self, event: Event) -> None:
        pass

    def progress(self, progress: Progress) -> None:
        pass


def column(report: Report, table: str, name: str) -> "array[int]":
    columns = COLUMNS[table]
    return array("q", report.tables[list(COLUMNS).index(table)])[columns.index(name) :: len(columns)]


class LatencyWatch:
    """Pairs due times with delivery times as they are reported, whichever comes first."""

    def __init__(self, streams: Sequence[Stream]) -> None:
        self.worst_ns = 0
        self._streams = streams
        self._waiting: dict[tuple[int, int], tuple[deque[int], deque[int]]] = {
            (stream.id, destination): (deque(), deque())
            for stream in streams
            for destination in stream.destinations
        }

    def add(self, node: int, report: Report) -> None:
        for stream, due_ns in zip(
            column(report, "sent", "stream"), column(report, "sent", "due_ns"), strict=True
        ):
            for destination in self._streams[stream].destinations:
                self._waiting[stream, destination][0].append(due_ns)
        times = column(report, "delivered", "delivered_ns")
        for stream, delivered_ns in zip(column(report, "delivered", "stream"), times, strict=True):
            self._waiting[stream, node][1].append(delivered_ns)
        for due, delivered in self._waiting.values():
            while due and delivered:
                self.worst_ns = max(self.worst_ns, delivered.popleft() - due.popleft())
