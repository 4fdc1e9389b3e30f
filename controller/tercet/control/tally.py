"""Counts what the sources have sent and received, and confirms to them what has arrived everywhere."""

from collections import Counter
from collections.abc import Sequence

from tercet.control.transfers import Transfers
from tercet_node.control.messages import Confirm, Order
from tercet_node.control.records import COLUMNS, TABLE_PLACES, Report
from tercet_node.roles import Stream


def _count_by_stream(report: Report, name: str) -> Counter[int]:
    columns, numbers = COLUMNS[name], memoryview(report.tables[TABLE_PLACES[name]]).cast("q")
    return Counter(numbers[columns.index("stream") :: len(columns)].tolist())


class Tally:
    def __init__(self, streams: Sequence[Stream], transfers: Transfers) -> None:
        self._streams = streams
        self._transfers = transfers
        self.sent = [0] * len(streams)
        self.confirmed = [0] * len(streams)
        self.delivered: Counter[tuple[int, int]] = Counter()
        """For each stream and destination."""

    def feeds(self, streams: Sequence[Stream]) -> list[tuple[int, Order]]:
        feeds = [
            (stream.source, self._transfers.feed(stream.id, self.confirmed[stream.id])) for stream in streams
        ]
        return [(source, feed) for source, feed in feeds if feed]

    def add(self, node: int, report: Report) -> list[tuple[int, Order]]:
        """Take a source's report, and return the orders that follow from it."""
        for which, count in _count_by_stream(report, "sent").items():
            self.sent[which] += count
        advanced = []
        for which, count in _count_by_stream(report, "delivered").items():
            self.delivered[which, node] += count
            stream = self._streams[which]
            confirmed = min(self.delivered[which, destination] for destination in stream.destinations)
            if confirmed > self.confirmed[which]:
                self.confirmed[which] = confirmed
                advanced.append(stream)
        self._transfers.store(node, report.payloads)
        return [*((s.source, Confirm(s.id, self.confirmed[s.id])) for s in advanced), *self.feeds(advanced)]

    def has_confirmed(self, counts: Sequence[int]) -> bool:
        return all(confirmed >= count for confirmed, count in zip(self.confirmed, counts, strict=True))
