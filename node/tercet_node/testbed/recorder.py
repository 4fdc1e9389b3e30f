"""Gathers a node's records between reports."""

from collections.abc import Mapping

from tercet_node import wire
from tercet_node.kernel import packed
from tercet_node.link import outcomes
from tercet_node.testbed.records import COLUMNS, Report

_TOTALS = (
    *outcomes.NAMES,
    *(f"{kind}_transmissions" for kind in wire.KINDS),
    *(f"{kind}_datagrams" for kind in wire.KINDS),
    "injected_copies",
)


class Recorder:
    """Flat lists, because extending one is all that the hot path can afford. Each report empties them."""

    def __init__(self) -> None:
        self.sent: list[int] = []
        self.delivered: list[int] = []
        self.departures: list[int] = []
        self.arrivals: list[int] = []
        self.rebuilt: list[int] = []
        self.stalls: list[int] = []
        self._open_stalls: dict[tuple[int, ...], int] = {}  # where in `stalls` each one's last end is
        self.payloads: list[tuple[int, bytes]] = []
        self.captured: list[tuple[int, int, bytes]] = []
        self.outcomes = [0] * len(outcomes.NAMES)
        self.transmissions = [0] * len(wire.KINDS)
        self.datagrams = [0] * len(wire.KINDS)
        self.copies = 0
        self.others: dict[str, int] = {}

    def count(self, name: str, amount: int = 1) -> None:
        self.others[name] = self.others.get(name, 0) + amount

    def stall(
        self, start_ns: int, end_ns: int, cause: int, stream: int = -1, lane: int = -1, neighbour: int = -1
    ) -> None:
        which = cause, stream, lane, neighbour
        if (end := self._open_stalls.get(which)) is not None and self.stalls[end] >= start_ns:
            self.stalls[end] = end_ns
        else:
            self._open_stalls[which] = len(self.stalls) + 1
            self.stalls += start_ns, end_ns, *which

    def report(self, epoch: int, silent: set[int], heard: Mapping[int, int], final: bool) -> Report:
        tables: list[list[int]] = [getattr(self, name) for name in COLUMNS]
        counts = *self.outcomes, *self.transmissions, *self.datagrams, self.copies
        totals = *zip(_TOTALS, counts, strict=True), *self.others.items()
        rows = tuple(map(packed, tables))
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
        for table in tables:
            table.clear()
        self._open_stalls.clear()
        self.payloads.clear()
        self.captured.clear()
        return report
