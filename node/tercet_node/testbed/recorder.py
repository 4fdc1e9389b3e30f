"""Gathers a node's records between reports."""

from collections.abc import Mapping
from typing import Final

from xxhash import xxh3_64_intdigest

from tercet_node import wire
from tercet_node.compiled import kernel
from tercet_node.control.records import COLUMNS, SENT_BYTES, Report
from tercet_node.link import outcomes

_STALL_END: Final = COLUMNS["stalls"].index("end_ns")
_TOTALS = (
    *outcomes.NAMES,
    *(f"{kind}_transmissions" for kind in wire.KINDS),
    *(f"{kind}_datagrams" for kind in wire.KINDS),
    SENT_BYTES,
    "injected_copies",
)


def digest(message: bytes) -> int:
    """Stands for a message in the records, so that the judge can tell whether the right bytes arrived.

    No CRC would do. That is linear, as the codes are, so a wrong sum of messages could pass for a right one.
    """
    whole: int = xxh3_64_intdigest(message)
    return whole >> 2  # so that it fits a column of signed 64-bit integers, and a compiled int


class SendTotals:
    """What a node has sent of one kind. It counts this only if it keeps no record of each datagram."""

    def __init__(self) -> None:
        self.transmissions = self.datagrams = 0


class Recorder:
    """A report takes out the rows that have gathered, and copies the totals, which run on."""

    def __init__(self) -> None:
        self._tables = {name: kernel.Rows(len(columns)) for name, columns in COLUMNS.items()}
        self.add_sent, self.add_delivered = self._tables["sent"].add, self._tables["delivered"].add
        self.add_departure, self.add_arrival = self._tables["departures"].add, self._tables["arrivals"].add
        self.add_rebuilt = self._tables["rebuilt"].add
        self._stalls: list[list[int]] = []  # their ends may still move
        self._last_stalls: dict[tuple[int, ...], list[int]] = {}
        """The newest of those rows for each cause and place."""
        self.payloads: list[tuple[int, bytes]] = []
        self.captured: list[tuple[int, int, bytes]] = []
        self.outcomes = [0] * len(outcomes.NAMES)
        self.by_kind = [SendTotals() for _ in wire.KINDS]
        self.sent_bytes = self.copies = 0
        self.others: dict[str, int] = {}

    def count(self, name: str, amount: int = 1) -> None:
        self.others[name] = self.others.get(name, 0) + amount

    def stall(
        self, start_ns: int, end_ns: int, cause: int, stream: int = -1, lane: int = -1, neighbour: int = -1
    ) -> None:
        """Record a stall. If it continues one of the same cause and place, that only gets longer."""
        which = cause, stream, lane, neighbour
        if (last := self._last_stalls.get(which)) and last[_STALL_END] >= start_ns:
            last[_STALL_END] = end_ns
        else:
            self._last_stalls[which] = last = [start_ns, end_ns, *which]
            self._stalls.append(last)

    def report(self, epoch: int, silent: set[int], heard: Mapping[int, int], final: bool) -> Report:
        for stall in self._stalls:
            self._tables["stalls"].add(*stall)
        transmissions = [totals.transmissions for totals in self.by_kind]
        datagrams = [totals.datagrams for totals in self.by_kind]
        counts = *self.outcomes, *transmissions, *datagrams, self.sent_bytes, self.copies
        totals = *zip(_TOTALS, counts, strict=True), *self.others.items()
        rows = tuple([table.take() for table in self._tables.values()])
        report = Report(
            epoch,
            rows,
            totals,
            tuple(sorted(silent)),
            tuple(heard.items()),
            tuple(self.payloads),
            tuple(self.captured),
            final,
        )
        self._stalls.clear()
        self._last_stalls.clear()
        self.payloads.clear()
        self.captured.clear()
        return report
