"""The ledger: what is known of a run besides its rows of records, such as its plans, events and totals.

It stays small however long the run is. The controller fills one in, and the journal stores it as a series of
changes. The judge applies those changes to an empty ledger, and so gets the same one back.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import astuple, dataclass, field
from typing import Any

from tercet.experiment import stored
from tercet.experiment.epoch import Epoch
from tercet.experiment.progress import Event
from tercet_node.roles import Address

SHORT_OF_DISK = "the disk is nearly full"
# Most of the ledger's fields are stored in one of three ways. Of a list that only grows, a commit holds the
# new items. Of a dict by node, it holds the entries that differ. Any other value is stored whole.
_GROWING = ("deaths", "given_up")
_BY_NODE = ("clocks", "reported_slots")
_REPLACED = ("expected", "end_slot", "failure", "disk_error", "interrupted", "capture_truncated", "complete")


@dataclass(frozen=True)
class ReceivedFile:
    """The copy of a file from `--send` at one of its destinations."""

    source: str
    destination: str
    bytes: int
    sha256: str
    intact: bool
    """Whether it equals the file as it was when the run began."""


@dataclass
class Ledger:
    epochs: list[Epoch] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    deaths: list[tuple[int, int, int]] = field(default_factory=list)
    """For each death: the slot of the node's last report, the slot in which it was noticed, and the node."""
    given_up: list[tuple[int, int, int, int]] = field(default_factory=list)
    """For each link that was given up: the first and last slot of its supposed silence, and its two ends."""
    addresses: dict[int, Address] = field(default_factory=dict)
    """Each node's UDP address. These are not stored."""
    clocks: dict[int, tuple[int, int]] = field(default_factory=dict)
    """Each node's estimated clock offset, and how far that may be wrong, in nanoseconds."""
    expected: list[int] = field(default_factory=list)
    """For each stream, how many messages should arrive."""
    files: list[ReceivedFile] = field(default_factory=list)
    reported_slots: dict[int, int] = field(default_factory=dict)
    """The slot of each node's latest report."""
    counts: dict[int, dict[str, int]] = field(default_factory=dict)
    """Each node's running totals, including what it had counted before any restart."""
    end_slot: int = 0
    """The latest slot that the run has reached."""
    failure: str | None = None
    """Why the run failed, if it did."""
    disk_error: str | None = None
    """Why records or a file's copy could not be stored. That ends a run, but is no fault of the network's."""
    interrupted: bool = False
    capture_truncated: bool = False
    complete: bool = False
    """Whether the run came to an end of its own, and the nodes handed in what they had."""

    def totals(self, nodes: Iterable[int]) -> Counter[str]:
        """Return the sum of these nodes' running totals."""
        totals: Counter[str] = Counter()
        for node in nodes:
            totals.update(self.counts.get(node, {}))
        return totals

    def changes_since(self, earlier: "Ledger") -> dict[str, Any]:
        """Return, ready for JSON, what `apply` needs to bring `earlier` up to date."""
        changes: dict[str, Any] = {
            "epochs": stored.to_json(self.epochs[len(earlier.epochs) :]),
            "events": [astuple(event) for event in self.events[len(earlier.events) :]],
            **{name: getattr(self, name)[len(getattr(earlier, name)) :] for name in _GROWING},
            "files": [astuple(file) for file in self.files] if self.files != earlier.files else [],
            "counts": [
                (node, changed)
                for node, counts in self.counts.items()
                if (changed := dict(sorted(counts.items() - earlier.counts.get(node, {}).items())))
            ],
            **{
                name: sorted(getattr(self, name).items() - getattr(earlier, name).items())
                for name in _BY_NODE
            },
            **{name: value for name in _REPLACED if (value := getattr(self, name)) != getattr(earlier, name)},
        }
        return {name: change for name, change in changes.items() if change}

    def apply(self, changes: Mapping[str, Any]) -> None:
        """Bring this ledger up to date with the result of `changes_since`."""
        self.epochs += map(stored.from_json, changes.get("epochs", ()))
        self.events += (Event(*event) for event in changes.get("events", ()))
        self.files = [ReceivedFile(*file) for file in changes.get("files", ())] or self.files
        for node, changed in changes.get("counts", ()):
            self.counts.setdefault(node, {}).update(changed)
        for name in _GROWING:
            getattr(self, name).extend(map(tuple, changes.get(name, ())))
        for name in _BY_NODE:
            getattr(self, name).update((node, stored.from_json(new)) for node, new in changes.get(name, ()))
        for name in _REPLACED & changes.keys():
            setattr(self, name, copy(changes[name]))


def app_port_drops(totals: Mapping[str, int]) -> dict[str, int]:
    """Pick out the totals of applications' datagrams that were dropped at an entrance or exit.

    `exit_unanswered_client` is left out, because it counts clients and not datagrams.
    """
    return {
        name: count
        for name, count in totals.items()
        if count and name.startswith(("entrance_", "exit_")) and name != "exit_unanswered_client"
    }
