"""How late the causes can have made each message of one stream on one lane.

The messages are walked along their route. A hop takes D, a node passes one on in each period, and each waits
behind the one before it. A hold-up or an outage pushes back those that meet it, and spare capacity brings
them forward again. docs/faults.md works through an example.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tercet.measurement.excuses.allowances import Account
from tercet.measurement.excuses.causes import Causes
from tercet.measurement.excuses.intervals import LONG_AGO, NO_CAUSE, Spans, StoppedClock, leaders
from tercet.measurement.tables import Column, Slots

TOLERANCE = 1e-6  # of a slot, for rounding


class Times(NamedTuple):
    """The latest that each message can be at some place, less the waits that its bound allows."""

    latest: Slots
    caused: Slots
    """The same, over only those courses of events in which a cause has a part; else long ago."""
    cause: Column
    added: Slots
    """What that cause added. It is the cause that added the most."""

    @classmethod
    def undisturbed(cls, slots: Slots) -> "Times":
        return cls(slots, np.full(len(slots), LONG_AGO), np.full(len(slots), NO_CAUSE), np.zeros(len(slots)))

    def later(self, slots: float) -> "Times":
        return self._replace(latest=self.latest + slots, caused=self.caused + slots)

    def pushed(self, until: Slots, cause: Column) -> "Times":
        """After a cause has held each message until then."""
        added = until - self.latest
        until = np.where(cause == NO_CAUSE, LONG_AGO, until)
        is_main = (until > self.caused) & ((added > self.added) | (self.caused < self.latest - self.added))
        return Times(
            np.maximum(self.latest, until),
            np.maximum(self.caused, until),
            np.where(is_main, cause, self.cause),
            np.where(is_main, np.maximum(added, 0), self.added),
        )


class Handover(NamedTuple):
    """How a lane's last message of one piece of the run fared. The next piece goes on from there."""

    decoded: float
    cause: int
    skew: float = 0.0
    """How far stops have set lock-step nodes apart."""
    since: float = np.inf
    """When the message after it first left its source, if it has."""


def _in_turn(ready: Slots, period: float) -> tuple[Slots, Column]:
    """When each can leave a queue that serves one in each period, and which one began that queue."""
    steps = np.arange(len(ready)) * period
    first = leaders(ready - steps)
    return ready[first] + steps - steps[first], first


def _through_node(times: Times, period: float, clock: StoppedClock, waits: float) -> Times:
    """The message may spend its `waits` here or later, so any outage within that time may be its own."""

    def served(ready: Slots) -> tuple[Slots, Column]:
        readings, first = _in_turn(clock.reading(ready), period)
        return clock.time(readings + waits) - waits, first

    caused, first = served(times.caused)
    queued = np.minimum(times.added[first], caused - times.latest)
    inherits = (queued > times.added) | (times.caused < times.latest - times.added)
    undisturbed, _ = _in_turn(times.latest, period)
    cause = np.where(inherits, times.cause[first], times.cause)
    behind = Times(undisturbed, caused, cause, np.where(inherits, np.maximum(queued, 0), times.added))
    latest, first = served(times.latest)
    blamed = np.where(
        latest > undisturbed + TOLERANCE, clock.cause(times.latest[first], latest + waits), NO_CAUSE
    )
    is_main = (blamed != NO_CAUSE) & (latest - undisturbed > behind.added)
    behind = behind._replace(
        cause=np.where(is_main, blamed, cause), added=np.where(is_main, latest - undisturbed, behind.added)
    )
    return behind.pushed(latest, blamed)


def _over_link(times: Times, hold_ups: Spans, max_delay: int, waits: float) -> Times:
    """A unit that is held up holds up those sent after it, since they are passed on in order."""
    last = leaders(hold_ups.ends)[
        np.searchsorted(hold_ups.starts, times.latest + waits + TOLERANCE, "right") - 1
    ]
    return times.later(max_delay).pushed(hold_ups.ends[last], hold_ups.causes[last])


class Walk:
    def __init__(
        self,
        causes: Causes,
        account: Account,
        stream: int,
        accounts: Sequence[Account],
        before: Handover | None,
    ) -> None:
        """`accounts` are those of all the stream's lanes."""
        self._causes, self._account, self._accounts = causes, account, accounts
        self._held_back = account.held_back(stream, accounts)
        self._before = before
        self.skew = 0.0

    def start(self, due: Slots, load: float | None, replan: int) -> Times:
        """`due` is in data slots, for all the lane's messages. Applications have no `load`."""
        times, before = self._at_source(due, load, replan), self._before
        if before is None:
            return times
        # At worst, all that follow were still at the source when that message was decoded.
        until = np.ceil(before.decoded) + np.arange(1, len(due) + 1) * self._account.period
        behind = until > times.latest
        times = times.pushed(until, np.where(behind, before.cause, NO_CAUSE))
        return times._replace(latest=np.maximum(times.latest, until))

    def _at_source(self, due: Slots, load: float | None, replan: int) -> Times:
        causes, account = self._causes, self._account
        times, epoch = Times.undisturbed(due), account.epoch
        if epoch.number:
            begun = np.maximum(due, causes.parity_group.data_slot(epoch.start_slot))
            # Sources keep the first plan's schedule, which may miss this plan's turns.
            until = _in_turn(begun, account.period)[0] + account.period
            return times.pushed(until, np.full(len(due), replan))
        until, _ = _in_turn(due, account.period)
        # Above the planned rate, even a message that meets no queue is off the plan's schedule.
        queued = until > due + TOLERANCE if load is None else np.full(len(due), load > 1)
        if queued.any():
            cause = causes.number("overload", (), causes.real_slots(due[queued])[0])
            return times.pushed(until, np.where(queued, cause, NO_CAUSE))
        return times

    def hop_by_hop(self, times: Times, route: Sequence[int], waits: float) -> Times:
        """For a scheme in which a loss holds up only the units behind it."""
        account, lane = self._account, self._account.lane
        outward = route.index(lane.paths[0][-1]) + 1 if lane.kind == "line-star" else len(route)
        left = times.latest
        for place, (node, following) in enumerate(pairwise(route)):
            previous = route[place - 1] if place else None
            outages = [*account.outages(previous, node, following), *([] if place else [self._held_back])]
            is_hub = lane.kind == "line-star" and place == outward - 1
            shifted = account.out_of_step(node) if is_hub else Spans.joined([])
            # The hub rests for a turn to get back in step.
            rests, first = np.unique(shifted.ends[1:], return_index=True)
            clock = StoppedClock([*outages, Spans(rests, rests + lane.turn_slots, shifted.causes[1:][first])])
            times = _through_node(times, account.period, clock, waits)
            times = times.pushed(times.latest, shifted.overlap(times.latest - 1, times.latest + waits))
            if previous is not None and place >= outward:
                times = self._behind_other_streams(times, left, (previous, node), clock, waits)
            left = times.latest + waits
            times = _over_link(times, account.hold_ups(node, following), lane.max_delay, waits)
        return times.later(waits)

    def _behind_other_streams(
        self, times: Times, left: Slots, link: tuple[int, int], clock: StoppedClock, waits: float
    ) -> Times:
        """Out along an arm two streams share one queue, so walk the link's own units through the relay."""
        account, lane = self._account, self._account.lane
        sent = np.append(LONG_AGO, self._causes.sent[account.first_sendings(*link)])
        units = _over_link(Times.undisturbed(sent), account.hold_ups(*link), lane.max_delay, 0)
        units = _through_node(units, lane.turns[1] / lane.turns[0], clock, waits)
        last = np.searchsorted(sent, left + TOLERANCE) - 1
        return times.pushed(units.caused[last], units.cause[last])

    def all_at_once(self, times: Times, accounts: Sequence[Account], bound: float, reach: int) -> Times:
        """For a scheme in which whatever happens on these lanes can hold up every message."""
        period, parts = self._account.period, [self._held_back]
        for account in accounts:
            for sender, receiver in {hop for route in account.lane.routes for hop in pairwise(route)}:
                sent, ends, blamed = account.hold_ups(sender, receiver)
                parts.append(Spans(sent[1:], ends[1:], blamed[1:]).rounded_up(int(np.ceil(period))))
                parts += account.outages(None, sender, receiver)
        waits, clock = bound + reach, StoppedClock(parts)
        times = _through_node(times.later(-reach), period, clock, waits).later(waits)
        if not reach:
            return times
        # Lock step has no spare turns, so nodes stay as far apart as a stop set them, if their hops allow.
        lane = self._account.lane
        earlier, earlier_cause = (self._before.skew, self._before.cause) if self._before else (0, NO_CAUSE)
        skew = np.minimum(
            earlier + times.latest - clock.reading(times.latest), lane.longest_path * (lane.hop_slots - 1)
        )
        self.skew = float(skew[-1])
        blamed = clock.cause(times.latest + LONG_AGO / 2, times.latest)
        blamed = np.where(blamed == NO_CAUSE, earlier_cause, blamed)
        return times.pushed(times.latest + skew, np.where(skew > 0, blamed, NO_CAUSE))

    def least_slots(self, route: Sequence[int], indices: Column) -> Slots:
        """What the injected delays within D alone cost each message, or the least that they can have."""
        account, hops = self._account, self._causes.hops
        lane, total = account.lane, np.zeros(len(indices))
        # On a line without parity, a link's units are the stream's messages.
        is_own = (
            lane.kind == "line"
            and not self._causes.parity_group.parity
            and not account.epoch.reaches[lane.id]
        )
        for link in pairwise(route):
            rows, numbers = account.numbered(*link)
            delays = np.minimum(hops["injected_slots"][rows], lane.max_delay)
            known, first = np.unique(numbers, return_index=True)
            if is_own and np.isin(indices, known).all():
                total += delays[first[np.searchsorted(known, indices)]]
            else:
                total += delays.min(initial=lane.max_delay)
        return total
