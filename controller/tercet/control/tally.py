"""Counts what the sources have sent and received, and confirms to them what has arrived everywhere.

A source keeps each message until it is confirmed, so that it can send it again after a re-plan.
"""

from collections import Counter
from collections.abc import Sequence

from tercet.control.transfers import Transfers
from tercet_node.control.messages import Confirm, Order
from tercet_node.control.records import COLUMNS, TABLE_PLACES, Report
from tercet_node.roles import Stream


def _rows_by_stream(report: Report, table: str) -> Counter[int]:
    """Count each stream's rows in one of a report's tables."""
    columns = COLUMNS[table]
    cells = memoryview(report.tables[TABLE_PLACES[table]]).cast("q")
    return Counter(cells[columns.index("stream") :: len(columns)].tolist())


class Tally:
    def __init__(self, streams: Sequence[Stream], transfers: Transfers) -> None:
        self._streams = streams
        self._transfers = transfers
        self.sent = [0] * len(streams)
        """For each stream, the messages that its source has taken in."""
        self.confirmed = [0] * len(streams)
        """For each stream, the messages that have reached all its destinations."""
        self.delivered: Counter[tuple[int, int]] = Counter()
        """For each stream and destination, the messages delivered there."""

    def feeds(self, streams: Sequence[Stream]) -> list[tuple[int, Order]]:
        """Return the orders that bring these streams' sources the next parts of their files, if any."""
        return [
            (stream.source, feed)
            for stream in streams
            if (feed := self._transfers.feed(stream.id, self.confirmed[stream.id]))
        ]

    def add(self, node: int, report: Report) -> list[tuple[int, Order]]:
        """Take a source's report, and return the orders that follow from it."""
        for stream_id, count in _rows_by_stream(report, "sent").items():
            self.sent[stream_id] += count
        advanced = []
        for stream_id, count in _rows_by_stream(report, "delivered").items():
            self.delivered[stream_id, node] += count
            stream = self._streams[stream_id]
            everywhere = min(self.delivered[stream_id, destination] for destination in stream.destinations)
            if everywhere > self.confirmed[stream_id]:
                self.confirmed[stream_id] = everywhere
                advanced.append(stream)
        self._transfers.store(node, report.payloads)
        confirmations = [
            (stream.source, Confirm(stream.id, self.confirmed[stream.id])) for stream in advanced
        ]
        return [*confirmations, *self.feeds(advanced)]

    def has_confirmed(self, counts: Sequence[int]) -> bool:
        """Return whether at least so many messages of each stream have arrived everywhere."""
        return all(confirmed >= count for confirmed, count in zip(self.confirmed, counts, strict=True))
