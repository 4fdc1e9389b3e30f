"""Decides which late messages have an excuse, one piece of the run after another.

A piece is judged on a window of records that begins before the first of its messages can have been held up.
A queue may be older than any window, so each lane's last message hands over to the next piece.
"""

from collections.abc import Callable
from functools import cache, cached_property
from math import ceil

import numpy as np

from tercet.experiment.model import Design
from tercet.measurement.checker import EXCUSED, LATE, ON_TIME
from tercet.measurement.excuses.allowances import Account, repair_slots
from tercet.measurement.excuses.causes import Causes, Register
from tercet.measurement.excuses.intervals import NO_CAUSE
from tercet.measurement.excuses.tree_allowances import TreeAccounts
from tercet.measurement.excuses.walk import TOLERANCE, Handover, Walk
from tercet.measurement.hops import join_hops
from tercet.measurement.records import ALWAYS, Records, Span
from tercet.measurement.tables import Column, Slots, Table, groups

# A window reaches this many repair times beyond what its piece needs, either way.
_MARGIN_REPAIRS = 8

Course = tuple[int, ...]  # a stream, a destination, an epoch, a lane, and which of its trees


class Timing:
    """What lasts from one piece to the next."""

    def __init__(self, design: Design, records: Records) -> None:
        self.design, self.records = design, records
        self.register = Register()
        self.handovers: dict[Course, Handover] = {}
        self.judged_indices: dict[Course, int] = {}
        self.last_epochs: dict[tuple[int, ...], int] = {}
        self.has_excused = False
        epochs, parity_group = records.ledger.epochs, design.first.parity_group
        self.bounds = np.array([-1 if (one := design.bound(epoch)) is None else one for epoch in epochs])
        longest = max(
            _MARGIN_REPAIRS * repair_slots(epoch, lane)
            + 2 * (epoch.data_bounds[lane.id] or 0)
            + epoch.reaches[lane.id]
            for epoch in epochs
            for lane in epoch.lanes
        )
        self.step_ns = parity_group.slots * design.slot_ns
        """Windows begin and end with whole groups of slots."""
        self.margin_ns = 0 if self.bounds.max() < 0 else (longest // parity_group.data + 1) * self.step_ns
        self.replan = cache(self._replan)
        self._was_broken = cache(self._look_at_link)

    def window(self, piece: Span, messages: Table) -> Span:
        """This also gives each message its `strand` of the lane, and its `ordinal` on that."""
        messages["strand"], messages["ordinal"] = np.zeros_like(messages["index"]), messages["index"].copy()
        for (number, lane), rows in groups(messages["epoch"], messages["lane"]):
            if trees := (own := self.records.ledger.epochs[number].lanes[lane]).trees:
                earlier, messages["strand"][rows] = np.divmod(
                    messages["index"][rows] - 1, len(trees) // len(own.sources)
                )
                messages["ordinal"][rows] = earlier + 1
        start_ns, parity_group, slot_ns = piece.start_ns, self.design.first.parity_group, self.design.slot_ns
        for course, rows in groups(
            *(messages[name] for name in ("stream", "node", "epoch", "lane", "strand"))
        ):
            if self.bounds[course[2]] >= 0:
                needed = [
                    int(messages["due_ns"][rows[0]]),
                    self.records.ledger.epochs[course[2]].start_slot * slot_ns,
                ]
                if before := self.handovers.get(course):
                    needed.append(parity_group.slot(int(min(before.decoded, before.since))) * slot_ns)
                start_ns = min(start_ns, max(needed))
        return self._widened(Span(start_ns, piece.end_ns))

    def _widened(self, span: Span) -> Span:
        return Span(
            span.start_ns // self.step_ns * self.step_ns - self.margin_ns, span.end_ns + self.margin_ns
        )

    def _replan(self, epoch: int) -> int:
        """The cause that is this epoch's re-plan. There is none if the nodes gave a sound link up."""
        ledger = self.records.ledger
        start = ledger.epochs[epoch].start_slot
        given_up = [entry for entry in ledger.given_up if entry[1] < start]
        died = any(slot < start for _, slot, _ in ledger.deaths)
        if not (died or given_up) or not all(self._was_broken(*entry) for entry in given_up):
            return NO_CAUSE
        return self.register.number("replan", (), start, epoch)

    def _look_at_link(self, since: int, until: int, one: int, other: int) -> bool:
        design, records = self.design, self.records
        window = self._widened(
            Span(since * design.slot_ns, until * design.slot_ns // self.step_ns * self.step_ns)
        )
        causes = Causes(design, records, Register(), join_hops(design, records, window), window, window)
        return causes.was_broken(since, until, one, other)

    def judge(self, piece: Span, messages: Table, window: Span, hops: Table) -> None:
        """Fill in the `bound`, the `cause` and the late `status` of the piece's checked deliveries."""
        messages["bound"] = self.bounds[messages["epoch"]]
        if self.bounds.max() >= 0:
            _Piece(
                self,
                messages,
                piece,
                lambda: Causes(self.design, self.records, self.register, hops, window, piece),
            ).judge()


class _Piece:
    def __init__(
        self, timing: Timing, messages: Table, span: Span, find_causes: Callable[[], Causes]
    ) -> None:
        self._timing, self._design, self._messages = timing, timing.design, messages
        self._epochs = timing.records.ledger.epochs
        self._is_last = span.end_ns == ALWAYS.end_ns
        self._find_causes = find_causes
        self._accounts = cache(self._open_accounts)

    @cached_property
    def _causes(self) -> Causes:
        """A short run in which nothing is late never needs them."""
        return self._find_causes()

    def _open_accounts(self, number: int, lane: int) -> Account | TreeAccounts:
        epoch, hops = self._epochs[number], self._causes.hops
        rows = np.flatnonzero((hops["epoch"] == number) & (hops["lane"] == lane))
        return (TreeAccounts if epoch.lanes[lane].trees else Account)(
            self._causes, epoch, epoch.lanes[lane], rows
        )

    def _account(self, number: int, lane: int, tree: int | None) -> Account:
        found = self._accounts(number, lane)
        return found.of(tree) if isinstance(found, TreeAccounts) else found

    def judge(self) -> None:
        timing, design, messages = self._timing, self._design, self._messages
        hands_over = False
        if not self._is_last or timing.has_excused:  # the register must count this piece's causes too
            is_calm = not ((self._causes.troubles != NO_CAUSE).any() or self._causes.has_stalls)
            is_planned = not design.open_ended and all(one.load[0] <= one.load[1] for one in design.traffic)
            hands_over = not (self._is_last or (is_calm and is_planned and len(self._epochs) == 1))
        for flow, rows in groups(messages["stream"], messages["node"]):
            self._judge_flow(flow, rows, hands_over)
        timing.has_excused |= bool((messages["status"] == EXCUSED).any())

    def _judge_flow(self, flow: tuple[int, ...], rows: Column, hands_over: bool) -> None:
        timing, messages = self._timing, self._messages
        due_ns, decoded_ns, delivered_ns, epochs, bound = (
            messages[name][rows] for name in ("due_ns", "decoded_ns", "delivered_ns", "epoch", "bound")
        )
        late = (bound >= 0) & (delivered_ns - due_ns > bound * self._design.slot_ns)
        decoded_late = late & (decoded_ns - due_ns > bound * self._design.slot_ns)
        cause = np.full(len(rows), NO_CAUSE)
        for place, own in groups(epochs, messages["lane"][rows], messages["strand"][rows]):
            course = *flow, *place
            goes_on = hands_over or (course in timing.handovers and not self._is_last)
            if bound[own[0]] >= 0 and (goes_on or decoded_late[own].any()):
                excuses = self._excuses(rows[own], course, bool(decoded_late[own[-1]]))
                cause[own] = np.where(decoded_late[own], excuses, NO_CAUSE)
            timing.judged_indices[course] = int(messages["ordinal"][rows[own]].max())
        earlier_epochs = np.append(timing.last_epochs.get(flow, 0), epochs)
        timing.last_epochs[flow] = int(epochs[-1])
        if not late.any():
            return
        unexcused = decoded_late & (cause == NO_CAUSE)
        # A decoded message may wait for the one before it, and then has that one's excuse.
        follows = (delivered_ns > decoded_ns) & (delivered_ns == np.append(-1, delivered_ns[:-1]))
        for waiting in np.flatnonzero(late & (delivered_ns > decoded_ns) & ~follows):
            # Only the first of a new epoch waits for something else: for those that came again.
            begins = epochs[waiting] > earlier_epochs[waiting]
            cause[waiting] = timing.replan(int(epochs[waiting])) if begins else NO_CAUSE
        first = np.maximum.accumulate(np.where(follows, 0, np.arange(len(rows))))
        cause = np.where(
            unexcused, NO_CAUSE, np.where(decoded_late & (cause[first] == NO_CAUSE), cause, cause[first])
        )
        judged = late & (messages["status"][rows] == ON_TIME)
        messages["status"][rows[judged]] = np.where(cause[judged] == NO_CAUSE, LATE, EXCUSED)
        messages["cause"][rows] = cause

    def _excuses(self, rows: Column, course: Course, ends_late: bool) -> Column:
        """For each of a lane's messages, the cause that can have made it as late as it was decoded."""
        timing, design, causes, messages = self._timing, self._design, self._causes, self._messages
        stream, destination, number, lane, place = course
        epoch, slot_ns, deadline = self._epochs[number], design.slot_ns, design.settings.deadline
        own = epoch.streams[stream]
        account = self._account(number, lane, own.substreams[place].tree)
        accounts = [
            self._account(number, one, substream.tree)
            for substream in own.substreams
            for one in substream.lanes
        ]
        walk = Walk(causes, account, stream, accounts, timing.handovers.pop(course, None))
        # The lane's first messages may be ones that came again, and were not delivered twice.
        indices = messages["ordinal"][rows]
        places = indices - min(timing.judged_indices.get(course, 0) + 1, indices.min())
        due: Slots = np.zeros(places.max() + 1)
        due[places] = causes.data_slots(messages["due_ns"][rows] / slot_ns)
        share = design.traffic[stream].load
        replan = timing.replan(number) if number else NO_CAUSE
        times = walk.start(due, None if design.open_ended else share[0] / share[1], replan)

        route = account.route(own.source, destination)
        bound, reach = epoch.data_bounds[lane], epoch.reaches[lane]
        # Once off its schedule a message may miss a turn, and so may an application's from the start.
        waits = (ceil(account.period) - 1) + design.open_ended * ceil(account.period)
        since = np.inf
        if bound is None:
            times = walk.all_at_once(
                times, accounts, causes.parity_group.data_slot(deadline or 0) + waits, reach
            )
        elif reach:
            times = walk.all_at_once(times, [account], bound + waits, reach)
        else:
            waits = account.waits(route, bound) + design.open_ended * ceil(account.period)
            times = walk.hop_by_hop(times, route, waits)
            sendings, numbers = account.numbered(route[0], route[1])
            since = causes.sent[sendings[numbers > indices.max()]].min(initial=np.inf)
        allowed = causes.real_slots(times.caused[places])
        if deadline is not None:
            allowed += 0 if bound is None else max(0, deadline - causes.parity_group.longest(bound))
            least = (
                self._least_by_first_plan(stream, destination) if number else walk.least_slots(route, indices)
            )
            # A real source decodes on arrival, which saves it up to a slot.
            allowed = np.where(least - (design.settings.on != "sim") > deadline, -np.inf, allowed)
        decoded = messages["decoded_ns"][rows] / slot_ns
        excuses = np.where(decoded <= allowed + TOLERANCE, times.cause[places], NO_CAUSE)
        last = places[-1]
        if ends_late or times.caused[last] + TOLERANCE >= min(
            times.latest[last], due[last] + (bound or np.inf)
        ):
            cause = excuses[-1] if ends_late else times.cause[last]
            timing.handovers[course] = Handover(
                float(causes.data_slots(decoded[-1])), int(cause), walk.skew, since
            )
        return excuses

    def _least_by_first_plan(self, stream: int, destination: int) -> int:
        """The least latency that the stream could have had, had nothing forced a new plan on it."""
        first = self._design.first
        lanes = [
            first.lanes[lane] for substream in first.streams[stream].substreams for lane in substream.lanes
        ]
        ends = first.streams[stream].source, destination
        routes = [route for lane in set(lanes) for route in lane.routes if (route[0], route[-1]) == ends]
        least_hop = self._causes.hops["injected_slots"].min(initial=self._design.max_delay)
        return int((min(map(len, routes)) - 1) * least_hop)
