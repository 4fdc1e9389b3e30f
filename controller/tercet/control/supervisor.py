"""The controller's decisions during a run. Like a node's core, it reads no clock and opens no socket.

A driver calls `advance` as slots pass and reports what the nodes do. It carries out the `actions` and
sends the `orders` that gather here, until `finished`.
"""

import secrets
from collections.abc import Callable
from dataclasses import asdict, replace
from math import ceil
from typing import Any

from tercet.control.bookkeeper import Bookkeeper
from tercet.control.fault_schedule import FaultSchedule
from tercet.control.ledger import SHORT_OF_DISK
from tercet.control.recent import Recent, door_drops
from tercet.control.replanning import replan
from tercet.control.suspects import Link, Suspects
from tercet.control.tally import Tally
from tercet.control.transfers import Transfers
from tercet.errors import InputError, RunError
from tercet.experiment.changes import Change
from tercet.experiment.epoch import Epoch, make_epoch
from tercet.experiment.model import Experiment, with_headers
from tercet.experiment.progress import Event, Observer, Progress
from tercet.phrases import counted
from tercet.settings.specs import Fault
from tercet_node.control.messages import Close, Order, Probe, Relink
from tercet_node.control.records import Report
from tercet_node.roles import Roles, Setup

# A link is given up after this many unanswered repairs, and in real time no sooner than a second.
SILENT_TRIES = 16
SILENT_NS = 10**9
# The time that new roles get to reach the nodes.
EPOCH_LEAD_NS = 50_000_000
STATUS_EVENTS = 10


class Supervisor:
    def __init__(
        self, experiment: Experiment, books: Bookkeeper, transfers: Transfers, observer: Observer
    ) -> None:
        self.experiment = experiment
        self.observer = observer
        self._streams = experiment.first.streams
        self._run = secrets.token_bytes(16)
        self._books = books
        self._transfers = transfers
        self.ledger = books.ledger
        self.orders: list[tuple[int, Order]] = []
        self.actions: list[tuple[str, int]] = []
        """kill, pause, resume or start, and the node."""
        self.finished = False
        self.clock: Callable[[], int] = lambda: self._slot
        """The slot now. In real time it moves on while a new plan is sought."""
        self._slot = 0
        self._tally = Tally(self._streams, transfers)
        self.faults = FaultSchedule(experiment.settings.fault, experiment.numbers)
        is_watched = observer.wants_progress or experiment.settings.on != "sim"
        self._recent = Recent(experiment, self.ledger) if is_watched else None
        self._dead: dict[int, str] = {}
        self._suspects = Suspects()
        self._lost_state = False
        self._returning: set[int] = set()
        self._closed_at: int | None = None
        self._complete_at: int | None = None
        self._progress_at = 0

        real_time = experiment.settings.on != "sim"
        self._lead = 1 + real_time * ceil(EPOCH_LEAD_NS / experiment.slot_ns)
        self._patience, self._linger = real_time * SILENT_NS // experiment.slot_ns, 0
        self._allow_for(self.epoch)

    def _allow_for(self, epoch: Epoch) -> None:
        """A new plan may give a lane rarer turns, and so slower repairs. A sound link must not look dead."""
        hop_slots = max(
            epoch.parity_group.longest(lane.hop_slots + 2 * lane.turn_slots) for lane in epoch.lanes
        )
        self._patience = max(self._patience, SILENT_TRIES * hop_slots)
        # Long enough for what is still in the air to land, and so for a repeated delivery to show.
        self._linger = max(self._linger, 2 * hop_slots)

    @property
    def epoch(self) -> Epoch:
        return self.ledger.epochs[-1]

    @property
    def delivered(self) -> int:
        return self._tally.delivered.total()

    def _is_source(self, node: int) -> bool:
        return node < len(self.experiment.plan.sources)

    def setup(self, node: int) -> Setup:
        experiment, settings = self.experiment, self.experiment.settings
        load = experiment.workload
        return Setup(
            node=node,
            is_source=self._is_source(node),
            run=self._run,
            seed=settings.seed,
            slot_ns=experiment.slot_ns,
            free_running=not experiment.has_slots,
            record_datagrams=experiment.records_datagrams,
            capture=settings.pcap,
            traffic=tuple(traffic for traffic in load.traffic if traffic.stream.source == node),
            returned=tuple(load.files),
            app_ports=tuple(app_port for at, app_port in load.app_ports if at == node),
            interface=load.stations[node].interface if node < len(load.stations) else None,
        )

    def roles(self, node: int) -> Roles:
        """What a node starts with. One that has lost its state is idle until the next epoch."""
        roles = self.experiment.roles(self.epoch, node, self.ledger.addresses)
        roles = replace(roles, patience_slots=self._patience)
        return replace(roles, lanes=(), links=(), streams=()) if node in self._dead else roles

    def begin(self) -> None:
        self.orders += self._tally.feeds(self._streams)

    def _event(self, kind: str, text: str, slot: int | None = None) -> None:
        self.ledger.events.append(event := Event(self._slot if slot is None else slot, kind, text))
        self.observer.event(event)

    def fail(self, cause: str) -> None:
        self.ledger.failure = self.ledger.failure or cause
        self.finished = True

    def close(self) -> None:
        """Let the sources take nothing new, and finish when what they have taken has arrived."""
        if self._closed_at is None:
            self._closed_at = self._slot
            self.orders += [(source, Close()) for source in range(len(self.experiment.plan.sources))]

    def interrupt(self, cause: str = "interrupted") -> None:
        if not self.ledger.interrupted:
            self.ledger.interrupted = True
            self._event("interrupted", f"{cause}: finishing what was sent")
            self.close()

    def store(self) -> None:
        """Commit the records, if it is time. Call it often, between rounds of reports."""
        books = self._books
        if books.journal.commit_is_due:
            self.ledger.files = self._transfers.so_far()
            books.commit()
            if books.is_short_of_disk and not self.finished:
                self.interrupt(SHORT_OF_DISK)
        if self._note_disk_error() and not self.finished:
            # What is on its way must still arrive, or the disk's fault would pass for the network's.
            self.interrupt("the disk takes no more")

    def _note_disk_error(self) -> bool:
        ledger = self.ledger
        ledger.disk_error = ledger.disk_error or self._books.journal.error or self._transfers.error
        return bool(ledger.disk_error)

    def store_last(self) -> None:
        """Commit the end of a run whose nodes have handed in all that they had."""
        self.ledger.files, self.ledger.complete = self._transfers.check(), True
        self._books.commit()
        if self._note_disk_error():
            self._books.commit()

    def advance(self, slot: int) -> None:
        self._slot = self.ledger.end_slot = max(slot, self._slot)
        for fault, begins, action in self.faults.due(slot):
            self._event(*(("fault", str(fault)) if begins else ("healed", f"end of {fault}")))
            if action:
                self.actions.append(action)
            if not begins:
                self._heal(fault, action)
        slots = self.experiment.settings.slots
        if self.experiment.open_ended and slots is not None and slot >= slots:
            self.close()

    def _heal(self, fault: Fault, action: tuple[str, int] | None) -> None:
        self._progress_at = self._slot + (fault.delay or 0)
        if action and action[0] == "start":
            self._returning.add(action[1])
        if self._lost_state:
            self._replan()

    def on_report(self, node: int, report: Report) -> None:
        self._books.add(node, report)
        if self._recent:
            self._recent.add(node, report)
        if self._is_source(node):
            try:
                self._count(node, report)
            except RunError as error:
                self.fail(str(error))
        if (report.silent or report.heard) and not self.finished:
            self._review_links(node, report)

    def _review_links(self, node: int, report: Report) -> None:
        silent = set(report.silent) - self._dead.keys() if report.epoch == self.epoch.number else set()
        given_up = self._suspects.add(node, silent)
        answering = self._suspects.hear(node, report.heard)
        for link in given_up:
            self.ledger.given_up.append((self._slot - 2 * self._patience, self._slot, min(link), max(link)))
            self._event("silent", f"the link {self._link_name(link)} has stopped answering")
        for link in answering:
            self._event("answering", f"the link {self._link_name(link)} answers again")
        if given_up or answering:
            self._order_probes([*given_up, *answering])
            self._replan()

    def _order_probes(self, changed: list[Link]) -> None:
        for node in sorted({end for link in changed for end in link} - self._dead.keys()):
            links = self.experiment.links(node, self._suspects.neighbours(node), self.ledger.addresses)
            self.orders.append((node, Probe(links)))

    def _link_name(self, link: Link) -> str:
        return " - ".join(self.experiment.names[end] for end in sorted(link))

    def _count(self, node: int, report: Report) -> None:
        tally = self._tally
        was_idle, delivered = tally.has_confirmed(tally.sent), tally.delivered.total()
        self.orders += tally.add(node, report)
        if was_idle or tally.delivered.total() > delivered:
            self._progress_at = max(self._progress_at, self._slot)
        if self.experiment.open_ended or self._closed_at is not None:
            self.ledger.expected = tally.sent

    def _progress(self) -> Progress:
        assert self._recent
        expected = sum(self.ledger.expected[stream.id] * len(stream.destinations) for stream in self._streams)
        return Progress(self.delivered, expected, self._recent.worst_ns, self.experiment.bound(self.epoch))

    def status(self) -> dict[str, Any]:
        """What `tercet ctl DIR status --json` prints."""
        assert self._recent
        experiment, progress = self.experiment, self._progress()
        return {
            "format": 1,
            "slot": self._slot,
            "slot_ms": (experiment.settings.slot or 0) / 1e6,
            "delivered": progress.delivered,
            "expected": progress.expected,
            "worst_latency_ms": progress.worst_latency_ns / 1e6,
            "bound_slots": progress.bound_slots,
            "epoch": self.epoch.number,
            "blocks": list(self._recent.blocks()),
            "links": list(self._recent.links()),
            "dead": [experiment.names[node] for node in sorted(self._dead)],
            "door_drops": door_drops(self.ledger.totals(range(len(experiment.plan.sources)))),
            "events": [asdict(event) for event in self.ledger.events[-STATUS_EVENTS:]],
        }

    @property
    def soonest_slot(self) -> int:
        """The first for which an order can still reach every node in time."""
        return max(self._slot, self.clock()) + self._lead

    def adopt(self, experiment: Experiment, change: Change | None = None) -> None:
        """Go on with changed settings, as if they had been there from the start."""
        self.experiment = experiment
        self._books.redesign(experiment)
        if isinstance(change, Fault):
            self.faults.add([change])
        elif change:
            self._event("link", f"link {change}")
        if change and getattr(change, "node", None) is None:
            for node in sorted(set(self.ledger.addresses) - self._dead.keys()):
                near = self.epoch.neighbours(node) | self._suspects.neighbours(node)
                if near and change.sender in (None, experiment.names[node]):
                    links = experiment.links(node, near, self.ledger.addresses)
                    self.orders.append((node, Relink(links)))

    def review(self) -> None:
        """Decide whether the run is over. Call it after each round of reports."""
        if self.observer.interrupted:
            self.interrupt()
        ledger, tally, closed = self.ledger, self._tally, self._closed_at is not None
        if self.observer.wants_progress:
            self.observer.progress(self._progress(), self.status)
        if not tally.has_confirmed(ledger.expected) or (self.experiment.open_ended and not closed):
            self._complete_at = None
        elif self._complete_at is None:
            self._complete_at = self._slot
        # After closing, the sources must also have had time to report the last that they took.
        elif self._slot >= self._complete_at + self._linger + 5 * self._lead * closed:
            self.finished = True
        if not tally.has_confirmed(tally.sent) and not self.faults.will_heal:
            self._watch_for_deadlock()

    def _watch_for_deadlock(self) -> None:
        experiment = self.experiment
        hop = self._linger + self.faults.longest_spike + experiment.conditions.longest_delay
        limit = 4 * self._patience + 4 * self.epoch.plan.longest_path * hop
        # Nothing of a generation is delivered until all of it has been gathered and has crossed.
        limit += 2 * (experiment.settings.generation or 0) * self._linger
        limit *= 5 if self._returning else 1  # a container can be slow to start
        if self._slot > self._progress_at + limit:
            silent = ", ".join(map(self._link_name, sorted(self._suspects.links, key=sorted)))
            self.fail(
                f"nothing was delivered for {limit} slots"
                + (silent and f"; these links are silent: {silent}")
            )

    def on_death(self, node: int, reason: str) -> None:
        if node in self._dead or self.finished:
            return
        self._dead[node] = cause = (
            f"{'source' if self._is_source(node) else 'relay'} {self.experiment.names[node]} {reason}"
        )
        self._event("died", cause)
        self._books.died(node)
        self._order_probes(self._suspects.forget(node))
        if self._is_source(node):
            self.fail(cause)
        elif node in self.epoch.nodes:
            self._lost_state = True
            self._replan()

    def on_return(self, node: int) -> None:
        """A relay that had died has been given its `setup` and `roles` again."""
        self._dead.pop(node, None)
        self._returning.discard(node)
        self._books.retire(node)
        self._event("rejoined", f"relay {self.experiment.names[node]} has rejoined")
        if node in self.faults.nodes("pause"):
            self.actions.append(("pause", node))
        self._replan()

    def _replan(self) -> None:
        if self.finished or self._complete_at is not None:
            return
        experiment = self.experiment
        # A link that is only suspected may yet answer, so it is used if there is no other way.
        suspects = self._suspects.links
        cut = suspects & self.faults.cut_for_good
        plan = replan(experiment, self._dead, suspects)
        if plan is None and cut != suspects:
            plan = replan(experiment, self._dead, cut)
        if plan is None:
            coming = self.faults.nodes("restart") | self._returning
            if not coming or not replan(experiment, self._dead.keys() - coming, cut):
                cuts = [f"the link {self._link_name(link)} is cut" for link in sorted(cut, key=sorted)]
                self.fail(f"{' and '.join([*self._dead.values(), *cuts])}, and no plan is left")
            return
        if plan.blocks == self.epoch.plan.blocks and not self._lost_state:
            return
        try:
            epoch = make_epoch(
                plan,
                experiment.numbers,
                experiment.scheme,
                experiment.conditions,
                parity_group=self.epoch.parity_group,
                free_running=not experiment.has_slots,
                earlier=self.epoch,
                confirmed=self._tally.confirmed,
            )
            epoch = with_headers(epoch, experiment.settings, experiment.scheme)
        except InputError as error:
            self.fail(f"the only plan left does not suit the scheme: {error}")
            return
        epoch = replace(epoch, start_slot=self.soonest_slot)
        involved = (self.epoch.nodes | epoch.nodes) - self._dead.keys()
        self.ledger.epochs.append(epoch)
        self._allow_for(epoch)
        self._lost_state = False
        self._progress_at = max(self._progress_at, epoch.start_slot)
        self.orders += [(node, self.roles(node)) for node in sorted(involved)]
        blocks, relays = counted(len(plan.blocks), "block"), counted(len(plan.relays), "relay")
        # It has the slot in which the new plan starts, as in the epochs and the explanations.
        self._event("replanned", f"re-planned: {blocks} on {relays}", epoch.start_slot)
