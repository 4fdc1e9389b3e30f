"""The account of one strand on a lane of trees. It sees only the rows that speak of that strand."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from tercet.experiment.epoch import Epoch
from tercet.measurement.excuses.allowances import Account
from tercet.measurement.excuses.causes import Causes
from tercet.measurement.excuses.intervals import NO_CAUSE
from tercet.measurement.tables import Column, Slots, groups
from tercet_node.roles import Lane, Round
from tercet_node.trees.rows import most_waits, rows_of
from tercet_node.wire import PARITY, REPAIR, STATUS


class TreeAccounts:
    def __init__(self, causes: Causes, epoch: Epoch, lane: Lane, rows: Column) -> None:
        """`rows` are the lane's datagrams."""
        self._causes, self._lane, hops = causes, lane, causes.hops
        rows = rows[hops["kind"][rows] != PARITY]
        keys = (hops[name][rows] for name in ("node", "receiver", "u"))
        recorded = {key: rows[own] for key, own in groups(*keys)}
        self.waits = most_waits(lane)
        self.usable, self.blamed = causes.arrived.copy(), causes.troubles.copy()
        self.read_at: dict[tuple[int, int, int], float] = {}
        """For a sender, a receiver and a unit: when any datagram gave it. Only where some were troubled."""
        about: defaultdict[int, list[Column]] = defaultdict(list)
        heard: defaultdict[tuple[Round, int], list[Column]] = defaultdict(list)
        for row in rows_of(lane):
            for listener in row.listeners:
                if (own := recorded.get((row.sender, listener, row.number))) is not None:
                    for tree in {*(row.round.trees if row.round else ()), *row.trees}:
                        about[-1 if tree is None else tree].append(own)
                    if row.round:
                        heard[row.round, listener].append(own[hops["kind"][own] != STATUS])
        for (one, listener), parts in heard.items():
            if (causes.troubles[own := np.sort(np.concatenate(parts))] != NO_CAUSE).any():
                self._read(one, listener, own)

        def open_account(tree: int) -> TreeAccount:
            return TreeAccount(
                causes, epoch, lane, np.sort(np.concatenate([rows[:0], *about[tree]])), tree, self
            )

        self.of = cache(open_account)

    def _read(self, one: Round, listener: int, rows: Column) -> None:
        """A sum that arrives gives one of its messages only once the other is known."""
        causes, hops, count = self._causes, self._causes.hops, len(self._lane.trees)
        seconds = np.full(self._lane.frame_turns, -1)
        seconds[list(one.turns[: len(one.trees) - 1])] = one.trees[1:]
        firsts, units = hops["p"][rows] * count + one.trees[0], hops["unit"][rows]
        others = np.where(len(one.trees) > 1, hops["q"][rows] * count + seconds[hops["u"][rows]], 0)
        partners = np.where(units == firsts, others, firsts).tolist()
        unknown = set(units[units != 0].tolist())

        def read(arrived: Slots) -> tuple[dict[int, float], Slots]:
            order = np.argsort(arrived, kind="stable")
            sums = zip(arrived[order].tolist(), firsts[order].tolist(), others[order].tolist(), strict=True)
            times = _peeled(sums, unknown)
            return times, np.maximum(arrived, [times.get(unit, -np.inf) for unit in partners])

        times, self.usable[rows] = read(causes.arrived[rows])
        self.read_at |= {(one.sender, listener, unit): time for unit, time in times.items()}
        # Had every packet taken D, each sum could have been read by then. Only a trouble makes it later.
        _, due = read(causes.sent[rows] + self._lane.max_delay)
        is_sound = causes.troubles[rows] == NO_CAUSE
        blocked, troubled = (units != 0) & is_sound & (self.usable[rows] > due), rows[~is_sound]
        latest = np.searchsorted(causes.sent[troubled] + self._lane.max_delay, due[blocked], "right") - 1
        self.blamed[rows[blocked]] = np.where(latest >= 0, causes.troubles[troubled[latest]], NO_CAUSE)

    def span(self, sender: int, tree: int) -> int:
        """The most slots from the first packet of that round to its last."""
        return self.waits.get((sender, tree), 0) - (self._lane.turn_slots - 1)


def _peeled(sums: Iterable[tuple[float, int, int]], unknown: set[int]) -> dict[int, float]:
    """When each unknown unit could be read, from sums of two in the order of their arrival."""
    times = dict.fromkeys(unknown, np.inf)
    waiting: defaultdict[int, list[int]] = defaultdict(list)
    for time, one, other in sums:
        lacking = [unit for unit in (one, other) if times.get(unit, -np.inf) > time]
        if len(lacking) == 2:
            waiting[one].append(other)
            waiting[other].append(one)
            continue
        for unit in lacking:
            if times[unit] > time:
                times[unit] = time
                lacking += waiting.pop(unit, ())
    return times


class TreeAccount(Account):
    def __init__(
        self, causes: Causes, epoch: Epoch, lane: Lane, rows: Column, tree: int, others: TreeAccounts
    ) -> None:
        super().__init__(causes, epoch, lane, rows)
        self._tree, self._others = tree, others
        self._usable, self._blamed = others.usable, others.blamed

    def _with_units(self, rows: Column) -> Column:
        units = self._causes.hops["unit"][rows]
        return np.asarray(rows[(units != 0) & (units % len(self.lane.trees) == self._tree)])

    def route(self, source: int, destination: int) -> tuple[int, ...]:
        return self.lane.trees[self._tree].route(destination)

    def waits(self, route: Sequence[int], bound: int) -> int:
        """Once off the timetable, a message may just miss its round at every hop."""
        sharing = self.lane.hop_slots - self.lane.max_delay
        waits = sum(self._others.waits[sender, self._tree] + sharing for sender in route[:-1])
        return waits + self.lane.turn_slots * (self.lane.turns != (1, 1))

    def numbered(self, sender: int, receiver: int) -> tuple[Column, Column]:
        rows = self.first_sendings(sender, receiver)
        return rows, self._causes.hops["unit"][rows] // len(self.lane.trees)

    def _said_again(self, row: int, sender: int, receiver: int) -> float:
        return self._others.read_at[sender, receiver, int(self._causes.hops["unit"][row])]

    def _repair_slots_of(self, node: int, following: int) -> Slots:
        """One for each frame in which this strand was repeated, though that may take several packets."""
        hops, own, is_source = self._causes.hops, [self._rows[:0]], node in self.lane.sources
        for sender, receiver in self._links:
            if sender == node and (receiver == following or not is_source):
                rows = self._with_units(self._link(node, receiver))
                rows = np.setdiff1d(rows, self.first_sendings(node, receiver))
                own.append(rows[hops["kind"][rows] == REPAIR])
        span, starts, last = self._others.span(node, self._tree), [-np.inf], 0
        rows = np.concatenate(own)
        for slot, unit in sorted(
            zip(self._causes.sent[rows].tolist(), hops["unit"][rows].tolist(), strict=True)
        ):
            if slot > starts[-1] + span or unit != last:
                starts.append(slot)
            last = unit
        return np.unique(starts[1:])
