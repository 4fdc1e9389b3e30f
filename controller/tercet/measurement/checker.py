"""Compares what arrived with what was sent, and decides which late messages have an excuse."""

from collections import Counter
from dataclasses import dataclass
from functools import cache, cached_property
from math import ceil

import numpy as np

from tercet.control.ledger import Ledger
from tercet.experiment.model import Experiment
from tercet.measurement.accounts import Account
from tercet.measurement.causes import Cause, Causes
from tercet.measurement.excuses import TOLERANCE, Walk
from tercet.measurement.spans import NO_CAUSE
from tercet.measurement.tables import Column, Slots, Table, groups, table

STATUSES = ("on-time", "excused", "late", "corrupt", "repeated", "out-of-order")
ON_TIME, EXCUSED, LATE, CORRUPT, REPEATED, OUT_OF_ORDER = range(len(STATUSES))


@dataclass(frozen=True)
class Checked:
    messages: Table
    """Each delivery: the columns of `delivered`, `position`, `due_ns`, `bound`, `status` and `cause`."""
    causes: list[Cause]
    """What the column `cause` of an excused delivery counts."""


def check(experiment: Experiment, ledger: Ledger, hops: Table) -> Checked:
    sent, messages = table(ledger, "sent"), table(ledger, "delivered")
    count = len(messages["node"])
    for name in "position", "due_ns", "bound", "status", "cause":
        messages[name] = np.zeros(count, np.int64)
    sent_rows = {stream: rows for (stream,), rows in groups(sent["stream"])}
    known = np.ones(count, bool)
    timing = _Timing(experiment, ledger, hops, messages)
    for (stream, _), rows in groups(messages["stream"], messages["node"]):
        own = sent_rows.get(stream, rows[:0])
        if ledger.truncated or ledger.failure:
            # The source's last records may be lacking, and nothing can be said of those messages.
            known[rows[len(own) :]] = False
            rows = rows[: len(own)]
        messages["position"][rows] = np.arange(len(rows))
        messages["status"][rows] = _integrity(sent["digest"][own], messages["digest"][rows])
        messages["due_ns"][rows] = messages["delivered_ns"][rows]
        rows = rows[: len(own)]
        messages["due_ns"][rows] = sent["due_ns"][own[: len(rows)]]
        timing.judge(rows, stream)
    if not known.all():
        messages = {name: column[known] for name, column in messages.items()}
    return Checked(messages, timing.causes.found if (messages["status"] == EXCUSED).any() else [])


def _integrity(sent: Column, arrived: Column) -> Column:
    status = np.full(len(arrived), ON_TIME)
    if np.array_equal(sent[: len(arrived)], arrived):
        return status
    unseen = Counter(sent.tolist())
    for position, content in enumerate(arrived.tolist()):
        if position >= len(sent) or content != sent[position]:
            status[position] = (
                CORRUPT if content not in unseen else OUT_OF_ORDER if unseen[content] > 0 else REPEATED
            )
        if content in unseen:
            unseen[content] -= 1
    return status


class _Timing:
    """Looks for causes only once a message is late."""

    def __init__(self, experiment: Experiment, ledger: Ledger, hops: Table, messages: Table) -> None:
        self._experiment, self._ledger, self._hops, self._messages = experiment, ledger, hops, messages
        self._account = cache(self._open_account)

    @cached_property
    def causes(self) -> Causes:
        return Causes(self._experiment, self._ledger, self._hops)

    def _open_account(self, number: int, lane: int) -> Account:
        epoch, hops = self._ledger.epochs[number], self._hops
        rows = np.flatnonzero((hops["epoch"] == number) & (hops["lane"] == lane))
        return Account(self.causes, epoch, epoch.lanes[lane], rows)

    def judge(self, rows: Column, stream: int) -> None:
        """Judge one stream at one destination."""
        messages, slot_ns = self._messages, self._experiment.slot_ns
        due_ns, decoded_ns, delivered_ns, epochs = (
            messages[name][rows] for name in ("due_ns", "decoded_ns", "delivered_ns", "epoch")
        )
        bounds = [self._experiment.bound(epoch) for epoch in self._ledger.epochs]
        messages["bound"][rows] = bound = np.array([-1 if one is None else one for one in bounds])[epochs]
        late = (bound >= 0) & (delivered_ns - due_ns > bound * slot_ns)
        if not late.any():
            return
        decoded_late = late & (decoded_ns - due_ns > bound * slot_ns)
        cause = np.full(len(rows), NO_CAUSE)
        for (epoch, lane), own in groups(epochs, messages["lane"][rows]):
            if decoded_late[own].any():
                cause[own] = np.where(
                    decoded_late[own], self._excuses(rows[own], stream, epoch, lane), NO_CAUSE
                )
        unexcused = decoded_late & (cause == NO_CAUSE)
        # A decoded message may wait for the one before it, and then has that one's excuse.
        follows = (delivered_ns > decoded_ns) & (delivered_ns == np.append(-1, delivered_ns[:-1]))
        for place in np.flatnonzero(late & (delivered_ns > decoded_ns) & ~follows):
            # Only the first of a new epoch waits for something else: for those that came again.
            begins = epochs[place] > (epochs[place - 1] if place else 0)
            cause[place] = self.causes.replan(epochs[place]) if begins else NO_CAUSE
        first = np.maximum.accumulate(np.where(follows, 0, np.arange(len(rows))))
        cause = np.where(
            unexcused, NO_CAUSE, np.where(decoded_late & (cause[first] == NO_CAUSE), cause, cause[first])
        )
        judged = late & (messages["status"][rows] == ON_TIME)
        messages["status"][rows[judged]] = np.where(cause[judged] == NO_CAUSE, LATE, EXCUSED)
        messages["cause"][rows] = cause

    def _excuses(self, rows: Column, stream: int, number: int, lane: int) -> Column:
        """For each of a lane's messages, the cause that can have made it as late as it was decoded."""
        experiment, causes, messages = self._experiment, self.causes, self._messages
        account = self._account(number, lane)
        epoch, slot_ns, deadline = account.epoch, experiment.slot_ns, experiment.settings.deadline
        own = epoch.streams[stream]
        accounts = [self._account(number, one) for strand in own.strands for one in strand.lanes]
        walk = Walk(causes, account, stream, accounts)
        # The lane's first messages may be ones that came again, and were not delivered twice.
        places = messages["index"][rows] - 1
        due: Slots = np.zeros(places.max() + 1)
        due[places] = causes.data_slots(messages["due_ns"][rows] / slot_ns)
        share = experiment.workload.traffic[stream].load
        times = walk.start(due, None if experiment.open_ended else share[0] / share[1])

        route = account.lane.route(own.source, int(messages["node"][rows[0]]))
        bound, reach = epoch.data_bounds[lane], epoch.reaches[lane]
        # Once off its schedule a message may miss a turn, and so may an application's from the start.
        waits = (ceil(account.period) - 1) + experiment.open_ended * ceil(account.period)
        if bound is None:
            times = walk.all_at_once(times, accounts, causes.frame.data_slot(deadline or 0) + waits, reach)
        elif reach:
            times = walk.all_at_once(times, [account], bound + waits, reach)
        else:
            waits += max(0, bound - account.lane.longest_path * account.lane.max_delay)
            times = walk.hop_by_hop(times, route, waits)
        allowed = causes.real_slots(times.caused[places])
        if deadline is not None:
            allowed += 0 if bound is None else max(0, deadline - causes.frame.longest(bound))
            least = (
                self._least_by_first_plan(stream, route[-1])
                if number
                else walk.least_slots(route, len(due))[places]
            )
            # A real source decodes on arrival, which saves it up to a slot.
            allowed = np.where(least - (experiment.settings.on != "sim") > deadline, -np.inf, allowed)
        in_time = messages["decoded_ns"][rows] / slot_ns <= allowed + TOLERANCE
        return np.where(in_time, times.cause[places], NO_CAUSE)

    def _least_by_first_plan(self, stream: int, destination: int) -> int:
        """The least latency that the stream could have had, had nothing forced a new plan on it."""
        first = self._experiment.first
        lanes = [first.lanes[lane] for strand in first.streams[stream].strands for lane in strand.lanes]
        routes = [
            lane.route(first.streams[stream].source, destination)
            for lane in lanes
            if destination in lane.sources
        ]
        least_hop = self._hops["injected_slots"].min(initial=self._experiment.max_delay)
        return int((min(map(len, routes)) - 1) * least_hop)
