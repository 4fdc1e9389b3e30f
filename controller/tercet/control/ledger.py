"""Everything that the nodes reported during a run, as it came."""

from array import array
from collections import Counter
from dataclasses import dataclass, field

from tercet.experiment.epoch import Epoch
from tercet.experiment.progress import Event
from tercet_node.roles import Address
from tercet_node.testbed.records import COLUMNS, Report

# A network that stays up would fill any memory. Past this size only the totals are kept up.
MAX_OPEN_ENDED_BYTES = 512 << 20
MAX_CAPTURE_BYTES = 1 << 30


@dataclass(frozen=True)
class ReceivedFile:
    source: str
    destination: str
    bytes: int
    sha256: str
    intact: bool
    """Whether it equals the file as it was when the run began."""


@dataclass
class Ledger:
    epochs: list[Epoch]
    limit_bytes: int | None = None
    tables: dict[str, dict[int, "array[int]"]] = field(default_factory=lambda: {name: {} for name in COLUMNS})
    """For each table of `records.COLUMNS`, each node's rows."""
    captured: list[tuple[int, Address, Address, int, int, bytes]] = field(default_factory=list)
    """Arrival, both addresses, both nodes, and the datagram."""
    events: list[Event] = field(default_factory=list)
    deaths: list[tuple[int, int, int]] = field(default_factory=list)
    """The slot of a node's last report, the slot in which its death was noticed, and the node."""
    given_up: list[tuple[int, int, frozenset[int]]] = field(default_factory=list)
    """From when until when a link was said to be silent, and the link."""
    addresses: dict[int, Address] = field(default_factory=dict)
    clocks: dict[int, tuple[int, int]] = field(default_factory=dict)
    """Each node's estimated clock offset, and how far that may be wrong, in nanoseconds."""
    expected: list[int] = field(default_factory=list)
    """For each stream, how many messages should arrive."""
    delivered: Counter[tuple[int, int]] = field(default_factory=Counter)
    """For each stream and destination, how many did."""
    files: list[ReceivedFile] = field(default_factory=list)
    end_slot: int = 0
    failure: str | None = None
    interrupted: bool = False
    truncated: bool = False
    capture_truncated: bool = False
    _bytes: int = 0
    _capture_bytes: int = 0
    _latest: dict[int, tuple[tuple[str, int], ...]] = field(default_factory=dict)
    _reported_slots: dict[int, int] = field(default_factory=dict)
    _retired: dict[int, Counter[str]] = field(default_factory=dict)

    def add(self, node: int, report: Report) -> None:
        self._latest[node] = report.totals
        self._reported_slots[node] = self.end_slot
        if self.truncated:
            return
        for table, rows in zip(self.tables.values(), report.tables, strict=True):
            if rows:
                table.setdefault(node, array("q")).frombytes(rows)
                self._bytes += len(rows)
        self.truncated = self.limit_bytes is not None and self._bytes > self.limit_bytes
        for arrived_ns, sender, datagram in report.captured:
            self._capture_bytes += len(datagram)
            self.capture_truncated = self._capture_bytes > MAX_CAPTURE_BYTES
            if not self.capture_truncated:
                self.captured.append(
                    (arrived_ns, self.addresses[sender], self.addresses[node], sender, node, datagram)
                )

    def died(self, node: int) -> None:
        self.deaths.append((self._reported_slots.get(node, 0), self.end_slot, node))

    def retire(self, node: int) -> None:
        """A node that starts again counts from zero, so keep what it had counted."""
        self._retired[node] = self.totals([node])
        self._latest.pop(node, None)

    def totals(self, nodes: "list[int] | range") -> Counter[str]:
        totals: Counter[str] = Counter()
        for node in nodes:
            totals.update(dict(self._latest.get(node, ())))
            totals.update(self._retired.get(node, {}))
        return totals
