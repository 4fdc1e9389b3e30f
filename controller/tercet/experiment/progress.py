"""How far a run has come, for whoever is watching."""

from array import array
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from operator import sub

from tercet.control.ledger import Event
from tercet_node.roles import Address, Stream
from tercet_node.testbed.records import COLUMNS, Report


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
        self._waiting: dict[tuple[int, int], tuple[list[int], list[int]]] = {
            (stream.id, destination): ([], []) for stream in streams for destination in stream.destinations
        }

    def add(self, node: int, report: Report) -> None:
        for stream, times in _by_stream(report, "sent", "due_ns"):
            for destination in self._streams[stream].destinations:
                self._waiting[stream, destination][0].extend(times)
        for stream, times in _by_stream(report, "delivered", "delivered_ns"):
            self._waiting[stream, node][1].extend(times)
        for due, delivered in self._waiting.values():
            self.worst_ns = max(self.worst_ns, max(map(sub, delivered, due), default=0))
            paired = min(len(due), len(delivered))
            del due[:paired], delivered[:paired]


def _by_stream(report: Report, table: str, name: str) -> Iterator[tuple[int, list[int]]]:
    streams, values = column(report, table, "stream"), column(report, table, name)
    return ((stream, list(compress(values, map(stream.__eq__, streams)))) for stream in set(streams))
