"""The controller's decisions during a run. Like a node's core, it reads no clock and opens no socket.

A driver calls `advance` as slots pass and reports what the nodes do. It carries out the `actions` and
sends the `orders` that gather here, until `finished`.
"""

import secrets
from collections import Counter, deque
from dataclasses import replace
from math import ceil

from tercet.control.ledger import MAX_OPEN_ENDED_BYTES, Event, Ledger
from tercet.control.progress import LatencyWatch, Observer, Progress, column
from tercet.control.replanning import replan
from tercet.control.transfers import Transfers
from tercet.epoch import Epoch, make_epoch
from tercet.errors import RunError
from tercet.experiment import Experiment
from tercet.settings.specs import Fault
from tercet_node.messages import Close, Confirm, Order
from tercet_node.records import Report
from tercet_node.roles import Roles, Setup

# A link is given up after this many unanswered repairs, and in real time no sooner than a second.
SILENT_TRIES = 16
SILENT_NS = 10**9
# The time that new roles get to reach the nodes.
EPOCH_LEAD_NS = 50_000_000


class Supervisor:
    def __init__(self, experiment: Experiment, transfers: Transfers, observer: Observer) -> None:
        self._experiment = experiment
        self._transfers = transfers
        self._observer = observer
        self._streams = experiment.first.streams
        self._run = secrets.token_bytes(16)
        self.ledger = Ledger([experiment.first], MAX_OPEN_ENDED_BYTES if experiment.open_ended else None)
        self.ledger.expected = [traffic.count for traffic in experiment.workload.traffic]
        self.orders: list[tuple[int, Order]] = []
        self.actions: list[tuple[str, int]] = []
        """kill, pause, resume or start, and the node."""
        self.finished = False
        self._slot = 0
        self._sent = [0] * len(self._streams)
        self._confirmed = [0] * len(self._streams)
        self._latency = LatencyWatch(self._streams) if observer.wants_progress else None
        self._dead: dict[int, str] = {}
        self._suspects: set[frozenset[int]] = set()
        self._lost_state = False
        self._active: list[Fault] = []
        self._returning: set[int] = set()
        faults = experiment.settings.fault
        timeline = [(fault.at, True, fault) for fault in faults]
        timeline += [(fault.end, False, fault) for fault in faults if fault.end is not None]
        self._timeline = deque(sorted(timeline, key=lambda entry: entry[:2]))
        self._closed_at: int | None = None
        self._complete_at: int | None = None
        self._progress_at = 0

        real_time = experiment.settings.on != "sim"
        hop_slots = max(lane.hop_slots + 2 * ceil(lane.turns[1] / lane.turns[0]) for lane in self.epoch.lanes)
        self._patience = max(SILENT_TRIES * hop_slots, real_time * SILENT_NS // experiment.slot_ns)
        self._lead = 1 + real_time * ceil(EPOCH_LEAD_NS / experiment.slot_ns)
        # Long enough for what is still in the air to land, and so for a repeated delivery to show.
        self._linger = 2 * hop_slots

    @property
    def epoch(self) -> Epoch:
        return self.ledger.epochs[-1]

    def _is_source(self, node: int) -> bool:
        return node < len(self._experiment.plan.sources)

    def setup(self, node: int) -> Setup:
        experiment, settings = self._experiment, self._experiment.settings
        load = experiment.workload
        return Setup(
            node=node,
            is_source=self._is_source(node),
            run=self._run,
            seed=settings.seed,
            slot_ns=experiment.slot_ns,
            free_running=experiment.free_running,
            patience_slots=self._patience,
            record_datagrams=settings.pcap or not experiment.free_running,
            capture=settings.pcap,
            traffic=tuple(traffic for traffic in load.traffic if traffic.stream.source == node),
            returned=tuple(load.files),
            doors=tuple(door for at, door in load.doors if at == node),
        )

    def roles(self, node: int) -> Roles:
        """What a node starts with. One that has lost its state is idle until the next epoch."""
        roles = self._experiment.roles(self.epoch, node, self.ledger.addresses)
        return replace(roles, lanes=(), links=(), streams=()) if node in self._dead else roles

    def begin(self) -> None:
        for stream in self._streams:
            if feed := self._transfers.feed(stream.id, 0):
                self.orders.append((stream.source, feed))

    def _event(self, kind: str, text: str) -> None:
        self.ledger.events.append(event := Event(self._slot, kind, text))
        self._observer.event(event)

    def fail(self, cause: str) -> None:
        self.ledger.failure = self.ledger.failure or cause
        self.finished = True

    def close(self) -> None:
        """Let the sources take nothing new, and finish when what they have taken has arrived."""
        if self._closed_at is None:
            self._closed_at = self._slot
            self.orders += [(source, Close()) for source in range(len(self._experiment.plan.sources))]

    def interrupt(self) -> None:
        self.ledger.interrupted = True
        self._event("interrupted", "interrupted: finishing what was sent")
        self.close()

    def advance(self, slot: int) -> None:
        self._slot = self.ledger.end_slot = max(slot, self._slot)
        while self._timeline and self._timeline[0][0] <= slot:
            _, begins, fault = self._timeline.popleft()
            (self._strike if begins else self._heal)(fault)
        slots = self._experiment.settings.slots
        if self._experiment.open_ended and slots is not None and slot >= slots:
            self.close()

    @property
    def next_fault_slot(self) -> int | None:
        return self._timeline[0][0] if self._timeline else None

    def _strike(self, fault: Fault) -> None:
        self._active.append(fault)
        self._event("fault", str(fault))
        if fault.node is not None:
            self.actions.append(
                ("pause" if fault.kind == "pause" else "kill", self._experiment.numbers[fault.node])
            )

    def _heal(self, fault: Fault) -> None:
        self._active.remove(fault)
        self._event("healed", f"end of {fault}")
        self._progress_at = self._slot + (fault.delay or 0)
        others = {other.kind for other in self._active if other.node == fault.node}
        if fault.kind == "restart" and not others & {"kill", "restart"}:
            node = self._experiment.numbers[str(fault.node)]
            self._returning.add(node)
            self.actions.append(("start", node))
        elif fault.kind == "pause" and "pause" not in others:
            self.actions.append(("resume", self._experiment.numbers[str(fault.node)]))
        if self._suspects or self._lost_state:
            self._suspects &= self._cut_for_good()
            self._replan()

    def _cut_for_good(self) -> set[frozenset[int]]:
        numbers = self._experiment.numbers
        return {
            frozenset((numbers[str(fault.sender)], numbers[str(fault.receiver)]))
            for fault in self._active
            if fault.kind == "cut" and fault.end is None
        }

    def on_report(self, node: int, report: Report) -> None:
        ledger = self.ledger
        ledger.add(node, report)
        if self._is_source(node):
            try:
                self._count(node, report)
            except RunError as error:
                self.fail(str(error))
        if report.epoch == self.epoch.number and not self.finished:
            silent = {frozenset((node, other)) for other in report.silent if other not in self._dead}
            if news := silent - self._suspects:
                self._suspects |= news
                for link in sorted(map(sorted, news)):
                    self._event("silent", f"the link {self._link_name(link)} has stopped answering")
                self._replan()

    def _link_name(self, link: list[int]) -> str:
        return " - ".join(self._experiment.names[end] for end in link)

    def _count(self, node: int, report: Report) -> None:
        ledger = self.ledger
        if not self._outstanding():
            self._progress_at = max(self._progress_at, self._slot)
        for which, count in Counter(column(report, "sent", "stream")).items():
            self._sent[which] += count
        if self._experiment.open_ended or self._closed_at is not None:
            ledger.expected = self._sent
        if self._latency:
            self._latency.add(node, report)
        for which, count in Counter(column(report, "delivered", "stream")).items():
            self._progress_at = max(self._progress_at, self._slot)
            ledger.delivered[which, node] += count
            stream = self._streams[which]
            confirmed = min(ledger.delivered[which, destination] for destination in stream.destinations)
            if confirmed > self._confirmed[which]:
                self._confirmed[which] = confirmed
                self.orders.append((stream.source, Confirm(which, confirmed)))
                if feed := self._transfers.feed(which, confirmed):
                    self.orders.append((stream.source, feed))
        self._transfers.store(node, report.payloads)

    def _outstanding(self) -> bool:
        return any(confirmed < sent for confirmed, sent in zip(self._confirmed, self._sent, strict=True))

    def review(self) -> None:
        """Decide whether the run is over. Call it after each round of reports."""
        ledger, experiment = self.ledger, self._experiment
        if self._latency:
            expected = sum(
                count * len(s.destinations) for count, s in zip(ledger.expected, self._streams, strict=True)
            )
            bound = self.epoch.bound if experiment.settings.deadline is None else experiment.settings.deadline
            self._observer.progress(
                Progress(ledger.delivered.total(), expected, self._latency.worst_ns, bound)
            )
        complete = all(got >= count for got, count in zip(self._confirmed, ledger.expected, strict=True))
        if not complete or (experiment.open_ended and self._closed_at is None):
            self._complete_at = None
        elif self._complete_at is None:
            self._complete_at = self._slot
        elif self._slot >= self._complete_at + self._linger + 5 * self._lead * (self._closed_at is not None):
            self.finished = True
        if not self._outstanding() or any(fault.end is not None for fault in self._active):
            return
        spike = (
            max((fault.delay or 0 for fault in self._active), default=0) + experiment.conditions.longest_delay
        )
        limit = 4 * self._patience + 4 * self.epoch.plan.longest_path * (self._linger + spike)
        # Nothing of a generation is delivered until all of it has been gathered and has crossed.
        limit += 2 * (experiment.settings.generation or 0) * self._linger
        if self._slot > self._progress_at + limit * (1 + 4 * bool(self._returning)):
            silent = ", ".join(self._link_name(link) for link in sorted(map(sorted, self._suspects)))
            self.fail(
                f"nothing was delivered for {limit} slots"
                + (silent and f"; these links are silent: {silent}")
            )

    def on_death(self, node: int, reason: str) -> None:
        if node in self._dead or self.finished:
            return
        self._dead[node] = cause = (
            f"{'source' if self._is_source(node) else 'relay'} {self._experiment.names[node]} {reason}"
        )
        self._event("died", cause)
        if self._is_source(node):
            self.fail(cause)
        elif node in self.epoch.nodes:
            self._lost_state = True
            self._replan()

    def on_return(self, node: int) -> None:
        """A relay that had died has been given its `setup` and `roles` again."""
        self._dead.pop(node, None)
        self._returning.discard(node)
        self.ledger.retire(node)
        self._event("rejoined", f"relay {self._experiment.names[node]} has rejoined")
        if any(
            fault.kind == "pause" and fault.node == self._experiment.names[node] for fault in self._active
        ):
            self.actions.append(("pause", node))
        self._suspects = {link for link in self._suspects if node not in link}
        self._replan()

    def _replan(self) -> None:
        if self.finished or self._complete_at is not None:
            return
        experiment = self._experiment
        # A link that is only suspected may yet answer, so it is used if there is no other way.
        cut = self._suspects & self._cut_for_good()
        plan = replan(experiment, self._dead, self._suspects)
        if plan is None and cut != self._suspects:
            plan = replan(experiment, self._dead, cut)
        if plan is None:
            restarts = {
                experiment.numbers[str(fault.node)] for fault in self._active if fault.kind == "restart"
            }
            if not (coming := restarts | self._returning) or not replan(
                experiment, self._dead.keys() - coming, cut
            ):
                causes = [
                    *self._dead.values(),
                    *(f"the link {self._link_name(sorted(link))} is cut" for link in cut),
                ]
                self.fail(f"{' and '.join(causes)}, and no plan is left")
            return
        if plan.blocks == self.epoch.plan.blocks and not self._lost_state:
            return
        epoch = make_epoch(
            plan,
            experiment.numbers,
            experiment.scheme,
            experiment.max_delay,
            free_running=experiment.free_running,
            earlier=self.epoch,
            start_slot=self._slot + self._lead,
            confirmed=self._confirmed,
        )
        if refusal := experiment.refusal(epoch):
            self.fail(f"the only plan left does not suit the scheme: {refusal}")
            return
        involved = (self.epoch.nodes | epoch.nodes) - self._dead.keys()
        self.ledger.epochs.append(epoch)
        self._lost_state = False
        self._progress_at = max(self._progress_at, epoch.start_slot)
        self.orders += [(node, self.roles(node)) for node in sorted(involved)]
        relays = len(plan.relays)
        self._event("replanned", f"epoch {epoch.number}: {len(plan.blocks)} block(s) on {relays} relay(s)")
