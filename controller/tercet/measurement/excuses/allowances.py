"""What the causes on one lane are worth: how long each may hold up a link, or keep a node from sending.

Every amount is fixed in advance, from D and the plan. A repair that takes longer earns no more.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from itertools import pairwise
from math import ceil

import numpy as np
from numpy.typing import NDArray

from tercet.experiment.epoch import Epoch, lane_links
from tercet.measurement.excuses.causes import Causes
from tercet.measurement.excuses.intervals import LONG_AGO, NO_CAUSE, Spans, StoppedClock
from tercet.measurement.tables import Column, Slots, groups
from tercet_node.control.records import HELD_BACK, WINDOW_FULL
from tercet_node.roles import Lane
from tercet_node.wire import DATA, PARITY, REPAIR, STATUS

# A timeout of two hops, then a question and its answer: by then whatever is needed has been sent again.
RETRY_HOPS = 4
# A hub may let a repair wait this many turns for those of other arms.
HUB_WAIT_TURNS = 16
# Feedback speaks of at least this many units beyond the first that is lacking.
FEEDBACK_UNITS = 8
# A lost datagram may cost a turn to repeat it, and another to ask about it.
_TURNS_PER_TROUBLE = 2


def period(epoch: Epoch, lane: Lane) -> float:
    """Slots from one message of a stream to the next, at full load."""
    substream = next(one for stream in epoch.streams for one in stream.substreams if one.block == lane.block)
    return float(substream.stride / epoch.plan.blocks[lane.block].share)


def repair_slots(epoch: Epoch, lane: Lane) -> int:
    return RETRY_HOPS * (lane.hop_slots + lane.turn_slots + ceil(period(epoch, lane)))


class Account:
    def __init__(self, causes: Causes, epoch: Epoch, lane: Lane, rows: Column) -> None:
        """`rows` are the lane's datagrams."""
        self._causes, self.epoch, self.lane = causes, epoch, lane
        hops = causes.hops
        self._rows = rows = rows[hops["kind"][rows] != PARITY]
        self._links: dict[tuple[int, ...], Column] = {
            ends: rows[own] for ends, own in groups(hops["node"][rows], hops["receiver"][rows])
        }
        self._usable, self._blamed = causes.arrived, causes.troubles
        """For each datagram: when its unit could be read from it, and why that was late, if it was."""
        self.period = period(epoch, lane)
        self.repair_slots = repair_slots(epoch, lane)
        self.hold_ups = cache(self._hold_ups)
        self._repair_turns = cache(self._find_repair_turns)
        self._lost_turns = cache(self._find_lost_turns)

    def _link(self, sender: int, receiver: int) -> Column:
        return self._links.get((sender, receiver), self._rows[:0])

    def _with_units(self, rows: Column) -> Column:
        return np.asarray(rows[self._causes.hops["unit"][rows] != 0])

    def route(self, source: int, destination: int) -> tuple[int, ...]:
        return self.lane.route(source, destination)

    def waits(self, route: Sequence[int], bound: int) -> int:
        """The slots that a message may spend at nodes. Once off its schedule it may also miss a turn."""
        return ceil(self.period) - 1 + max(0, bound - self.lane.longest_path * self.lane.max_delay)

    def first_sendings(self, sender: int, receiver: int) -> Column:
        """The link's datagrams that brought something new, in order."""
        hops, rows = self._causes.hops, self._with_units(self._link(sender, receiver))
        is_first = hops["kind"][rows] == DATA
        is_first[np.unique(hops["unit"][rows], return_index=True)[1]] = True
        return np.asarray(rows[is_first])

    def numbered(self, sender: int, receiver: int) -> tuple[Column, Column]:
        """The first sendings on a link that has one flow, and the index of the message in each.

        A unit is that index, or in some schemes the index times the lane's flows, plus its own flow.
        """
        rows, flows = self.first_sendings(sender, receiver), len(self.lane.sources)
        units = self._causes.hops["unit"][rows]
        is_spread = len(units) > flows and len(np.unique(units % flows)) == 1
        return rows, units // flows if is_spread else units

    @cached_property
    def troubles(self) -> Spans:
        """All that happened to the lane, each as long as it could hold anything up."""
        causes = self._causes
        rows = self._rows[self._blamed[self._rows] != NO_CAUSE]
        sent, arrived = causes.sent[rows], self._usable[rows]
        stalls = causes.stalls(*self.lane.nodes)
        own = stalls.ends > causes.parity_group.data_slot(self.epoch.start_slot)
        return Spans.joined(
            [
                Spans(
                    sent,
                    np.where(np.isinf(arrived), sent, arrived) + self.repair_slots,
                    self._blamed[rows],
                ),
                Spans(stalls.starts[own], stalls.ends[own] + self.repair_slots, stalls.causes[own]),
            ]
        )

    def _hold_ups(self, sender: int, receiver: int) -> Spans:
        """For each unit that was lost or overdue: from its sending until it arrived, or should have."""
        causes, hops = self._causes, self._causes.hops
        firsts = self.first_sendings(sender, receiver)
        troubled = firsts[self._blamed[firsts] != NO_CAUSE]
        if not len(troubled):
            return Spans.joined([])
        rows, repeats = self._link(sender, receiver), defaultdict(list)
        for row in np.setdiff1d(self._with_units(rows), firsts).tolist():
            repeats[int(hops["unit"][row])].append(row)
        clock = self._repair_clock(sender, receiver)
        at_hub = self.lane.kind == "line-star" and sender == self.lane.paths[0][-1]
        repair_slots = self.repair_slots + at_hub * HUB_WAIT_TURNS * self.lane.turn_slots
        # Every repair that arrives is answered, and that answer tells of all that is lacking.
        asking = np.array(sorted(row for rows in repeats.values() for row in rows), np.int64)
        answered = np.append(np.sort(causes.arrived[asking]), np.inf)
        places = np.searchsorted(firsts, troubled)
        out_of_sight = np.searchsorted(places, places - FEEDBACK_UNITS, "right")
        ends: list[float] = []
        through = [LONG_AGO]
        for row, hidden_by in zip(troubled.tolist(), out_of_sight.tolist(), strict=True):

            def known(slot: float, hidden_by: int = hidden_by) -> float:
                """By when the sender must be able to learn that its try in this slot failed."""
                asked = answered[np.searchsorted(answered, slot + self.lane.hop_slots)]
                return float(max(through[hidden_by], min(through[-1], asked)))

            mended, limit = self._mended([row, *repeats[int(hops["unit"][row])]], known, clock, repair_slots)
            if np.isinf(mended):
                mended = self._said_again(row, sender, receiver)
                ends.append(min(mended, limit + self.lane.max_delay))
            else:
                ends.append(mended)
            # What no record shows to have arrived earns the units behind it nothing.
            through.append(through[-1] if np.isinf(mended) else max(through[-1], ends[-1]))
            cause = causes.found[self._blamed[row]]
            if cause.kind != "missed_slots" and ends[-1] < causes.end:
                due = causes.sent[row] + self.lane.max_delay
                cause.worst_slots = max(
                    cause.worst_slots, causes.parity_group.longest(max(0, ceil(ends[-1] - due)))
                )
        return Spans.joined([Spans(causes.sent[troubled], np.array(ends), self._blamed[troubled])])

    def _said_again(self, row: int, sender: int, receiver: int) -> float:
        """When a datagram with the same indices came: an idle direction repeats its last unit."""
        causes, lane, rows = self._causes, self.lane, self._link(sender, receiver)
        origins = {route[0] for route in lane.routes if (sender, receiver) in pairwise(route)}
        fields = ["pqu"[lane.sources.index(origin)] for origin in origins] + ["k"] * (len(origins) > 1)
        rows = rows[np.searchsorted(rows, row) :][: 2 * lane.wide_window]
        if sum(sender in link for link in lane_links(lane)) == 1:
            rows = self._with_units(rows)  # at the end of a lane, any other is an echo with no body
        same = [
            causes.hops["kind"][rows] != STATUS,
            *(causes.hops[f][rows] == causes.hops[f][row] for f in fields),
        ]
        return float(causes.arrived[rows[np.all(same, axis=0)]].min())

    def _mended(
        self, tries: list[int], known: Callable[[float], float], clock: StoppedClock, repair_slots: int
    ) -> tuple[float, float]:
        """When a try arrived, less any time by which it was sent too late; and when the next was due.

        Each failed try earns one repair time, from when its failure can be `known`.
        """
        causes, mended, limit = self._causes, np.inf, np.inf
        for row in tries:
            sent = causes.sent[row]
            mended = min(mended, self._usable[row] - max(0, sent - limit))
            if self._blamed[row] == NO_CAUSE or sent > mended:
                break
            limit = clock.after(max(min(sent, limit), known(min(sent, limit))), repair_slots)
        return float(mended), float(limit)

    def _repair_clock(self, sender: int, receiver: int) -> StoppedClock:
        """It stops while either end stands still, the sender mends other units, or no answer can come."""
        causes, hop = self._causes, self.lane.hop_slots
        forth, back = self._link(sender, receiver), self._link(receiver, sender)
        next_answer = np.minimum.accumulate(np.append(causes.arrived[back], np.inf)[::-1])[::-1]
        parts = [
            causes.stalls(sender, receiver),
            self._repair_turns(sender, receiver, False),
        ]
        for rows, hops_back in (back, 0), (forth[causes.hops["kind"][forth] != DATA], 1):
            rows = rows[causes.troubles[rows] != NO_CAUSE]
            left = causes.sent[rows] + hops_back * hop
            heard = np.minimum(
                next_answer[np.searchsorted(causes.sent[back], left)], left + hop + self.repair_slots
            )
            parts.append(Spans(left, np.maximum(left, heard - hops_back * hop), causes.troubles[rows]))
        return StoppedClock(parts)

    def _repair_slots_of(self, node: int, following: int) -> Slots:
        """Those in which the transmitter that serves `following` repeated something."""
        hops, rows = self._causes.hops, self._rows
        return np.unique(
            self._causes.sent[rows[(hops["node"][rows] == node) & (hops["kind"][rows] == REPAIR)]]
        )

    def _find_repair_turns(self, node: int, following: int, only_wasted: bool) -> Spans:
        """The node's turns that went to repairs with a cause. One is wasted if it brings nothing new."""
        causes, troubles, slots = self._causes, self.troubles, self._repair_slots_of(node, following)
        served = self.first_sendings(node, following) if only_wasted else self._rows[:0]
        earned = _worth(troubles, slots) / self.repair_slots * _TURNS_PER_TROUBLE
        slots = np.setdiff1d(slots[_within(np.ones(len(slots)), earned) >= 1], causes.sent[served])
        # Turns cannot overlap, though a queue at a shared relay may send them closer together.
        steps = np.arange(len(slots)) * self.lane.turn_slots
        starts = np.maximum.accumulate(slots - steps) + steps
        blamed = troubles.main_cause(slots - 2 * self.repair_slots, slots)
        blamed = np.where(blamed == NO_CAUSE, troubles.main_cause(slots + LONG_AGO, slots), blamed)
        return Spans(starts, starts + self.lane.turn_slots, blamed)

    def outages(self, previous: int | None, node: int, following: int) -> list[Spans]:
        """When the node could pass nothing new on from `previous` to `following`, for a cause."""
        rows = self._causes.stall_rows
        full = (rows["cause"] == WINDOW_FULL) & (rows["node"] == node) & (rows["lane"] == self.lane.id)
        backed_up = self._backed_up(full & (rows["neighbour"] != previous), [self])
        return [self._lost_turns(node, following), backed_up.rounded_up(ceil(self.period))]

    def _find_lost_turns(self, node: int, following: int) -> Spans:
        """A lane that misses its turn waits for the next. No turn is both missed and spent on a repair."""
        missed = self._causes.stalls(node).in_whole_turns(ceil(self.period))
        return Spans.joined([missed, self._repair_turns(node, following, True)]).end_to_end()

    def out_of_step(self, hub: int) -> Spans:
        """A repair can shift a hub's rounds by a turn, until it next rests."""
        hops, rows = self._causes.hops, self._rows
        sent = np.unique(
            self._causes.sent[rows[(hops["node"][rows] == hub) & (hops["kind"][rows] != STATUS)]]
        )
        rests = sent[np.diff(sent, append=np.inf) > self.lane.turn_slots] + 1
        starts, _, blamed = self._repair_turns(hub, hub, False)
        return Spans.joined(
            [Spans(starts, rests[np.minimum(np.searchsorted(rests, starts), len(rests) - 1)], blamed)]
        )

    def held_back(self, stream: int, accounts: Sequence["Account"]) -> Spans:
        """When a stream had to wait at its source, for a cause on one of its lanes."""
        rows = self._causes.stall_rows
        spans = self._backed_up((rows["cause"] == HELD_BACK) & (rows["stream"] == stream), accounts)
        return spans.rounded_up(ceil(self.period))

    def _backed_up(self, wanted: NDArray[np.bool_], accounts: Sequence["Account"]) -> Spans:
        """Only the node says that it waited, so that counts for no more than the causes so far are worth."""
        causes = self._causes
        starts, ends = (causes.stall_times[name][wanted] for name in ("start", "end"))
        order = np.argsort(starts, kind="stable")
        order = order[starts[order] >= causes.parity_group.data_slot(self.epoch.start_slot)]
        starts, ends = starts[order], ends[order]
        troubles = Spans.joined(account.troubles for account in (accounts if len(order) else ()))
        lengths = _within(ends - starts, _worth(troubles, ends))
        return Spans(starts, starts + lengths, troubles.main_cause(ends + LONG_AGO, ends))


def _worth(troubles: Spans, slots: Slots) -> Slots:
    """The total length of the troubles that have begun by each slot."""
    return np.asarray(
        np.cumsum(troubles.ends - troubles.starts)[np.searchsorted(troubles.starts, slots, "right") - 1]
    )


def _within(amounts: Slots, budgets: Slots) -> Slots:
    """As much of each amount as keeps their running total within its budget."""
    asked = np.cumsum(amounts)
    granted: Slots = asked + np.minimum.accumulate(np.minimum(budgets - asked, 0))
    return np.asarray(np.diff(granted, prepend=0))
