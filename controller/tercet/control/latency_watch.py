"""The worst latency so far, from the reports as they come."""

from array import array
from collections.abc import Iterator, Sequence
from itertools import compress
from operator import sub

from tercet_node.roles import Stream
from tercet_node.testbed.records import COLUMNS, Report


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
