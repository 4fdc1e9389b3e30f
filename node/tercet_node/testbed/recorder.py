"""Gathers a node's records between reports."""

from collections.abc import Mapping
from typing import Final

from tercet_node import wire
from tercet_node.compiled import kernel
from tercet_node.control.records import COLUMNS, SENT_BYTES, Report
from tercet_node.link import outcomes

digest: Final = kernel.digest

_STALL_END: Final = COLUMNS["stalls"].index("end_ns")
_TOTALS = (
    *outcomes.NAMES,
    *(f"{kind}_transmissions" for kind in wire.KINDS),
    *(f"{kind}_datagrams" for kind in wire.KINDS),
    SENT_BYTES,
    "injected_copies",
)


class Sendings:
    """Of one kind. They are counted only by a node that keeps no record of each datagram."""

    def __init__(self) -> None:
        self.transmissions = self.datagrams = 0


class Recorder:
    """Each report empties it."""

    def __init__(self) -> None:
        self._tables = {name: kernel.Rows(len(columns)) for name, columns in COLUMNS.items()}
        self.add_sent, self.add_delivered = self._tables["sent"].add, self._tables["delivered"].add
        self.add_departure, self.add_arrival = self._tables["departures"].add, self._tables["arrivals"].add
        self.add_rebuilt = self._tables["rebuilt"].add
        self._stalls: list[list[int]] = []  # their ends may still move
        self._last_stalls: dict[tuple[int, ...], list[int]] = {}
        self.payloads: list[tuple[int, bytes]] = []
        self.captured: list[tuple[int, int, bytes]] = []
        self.outcomes = [0] * len(outcomes.NAMES)
        self.by_kind = [Sendings() for _ in wire.KINDS]
        self.sent_bytes = self.copies = 0
        self.others: dict[str, int] = {}

    def count(self, name: str, amount: int = 1) -> None:
        self.others[name] = self.others.get(name, 0) + amount

    def stall(
        self, start_ns: int, end_ns: int, cause: int, stream: int = -1, lane: int = -1, neighbour: int = -1
    ) -> None:
        which = cause, stream, lane, neighbour
        if (last := self._last_stalls.get(which)) and last[_STALL_END] >= start_ns:
            last[_STALL_END] = end_ns
        else:
            self._last_stalls[which] = last = [start_ns, end_ns, *which]
            self._stalls.append(last)

    def report(self, epoch: int, silent: set[int], heard: Mapping[int, int], final: bool) -> Report:
        for stall in self._stalls:
            self._tables["stalls"].add(*stall)
        transmissions = [sendings.transmissions for sendings in self.by_kind]
        datagrams = [sendings.datagrams for sendings in self.by_kind]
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
