"""Compares what arrived with what was sent, and decides which late messages have an excuse."""

from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from math import ceil

import numpy as np
from numpy.typing import NDArray

from tercet.control.ledger import Ledger
from tercet.experiment.epoch import Epoch
from tercet.experiment.model import Experiment
from tercet.measurement.overruns import LaneKey, Overrun, StoppedClock
from tercet.measurement.tables import Column, Table, groups, table
from tercet_node.roles import Stream

STATUSES = ("on-time", "excused", "late", "corrupt", "repeated", "out-of-order")
ON_TIME, EXCUSED, LATE, CORRUPT, REPEATED, OUT_OF_ORDER = range(len(STATUSES))
Slots = NDArray[np.float64]
_TOLERANCE = 1e-6  # of a slot, for rounding


@dataclass(frozen=True)
class Checked:
    messages: Table
    """A row for each delivery: the columns of `delivered`, and `position`, `due_ns`, `bound` and `status`."""
    blamed: set[LaneKey]
    """The lanes whose overruns excused a message."""


def check(experiment: Experiment, ledger: Ledger, overruns: dict[LaneKey, list[Overrun]]) -> Checked:
    sent, messages = table(ledger, "sent"), table(ledger, "delivered")
    count = len(messages["node"])
    for name in "position", "due_ns", "bound", "status":
        messages[name] = np.zeros(count, np.int64)
    sent_rows = {stream: rows for (stream,), rows in groups(sent["stream"])}
    known = np.ones(count, bool)
    blamed: set[LaneKey] = set()
    for (stream, _), rows in groups(messages["stream"], messages["node"]):
        own = sent_rows.get(stream, rows[:0])
        if ledger.truncated or ledger.failure:
            # The source's last records may be lacking, and nothing can be said of those messages.
            known[rows[len(own) :]] = False
            rows = rows[: len(own)]
        messages["position"][rows] = np.arange(len(rows))
        messages["status"][rows] = _integrity(_contents(sent, own), _contents(messages, rows))
        messages["due_ns"][rows] = messages["delivered_ns"][rows]
        rows = rows[: len(own)]
        messages["due_ns"][rows] = sent["due_ns"][own[: len(rows)]]
        blamed |= _judge_times(experiment, ledger, overruns, messages, rows, stream)
    return Checked(
        messages if known.all() else {name: column[known] for name, column in messages.items()}, blamed
    )


def _contents(records: Table, rows: Column) -> Column:
    return records["length"][rows] << 32 | records["digest"][rows]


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


def _period(stream: Stream, block: int) -> Fraction:
    """Slots from one of a stream's messages to the next on a block, at full load."""
    strand = next(strand for strand in stream.strands if strand.block == block)
    return strand.stride / Fraction(*strand.share)


@dataclass(frozen=True)
class _Pace:
    """How fast a lane carries one stream."""

    period: float
    epoch: Epoch
    is_star: bool
    reach: int
    unpaced: bool

    def allowance(self, due: Slots, decoded: Slots, index: Column, clock: StoppedClock) -> Slots:
        """How far beyond the bound the lane's overruns can have pushed each message.

        That is the time for which the lane's clock stood still during the message's trip, plus the queue
        that earlier stops left. The queue drains only as fast as there is spare capacity.
        """
        # After a re-plan the lane begins with its epoch, and first carries again what was not confirmed.
        start = np.array([float(self.epoch.start_slot)])
        begun = np.maximum(due, start)
        steps = (index - 1) * self.period
        if self.is_star:
            # A gap in one stream frees only half a pair on an arm, if the other stream has none there.
            spare = np.diff(begun - steps, prepend=begun[0] - steps[0])
            steps = steps + np.cumsum(np.maximum(spare, 0)) / 2

        def queueing(arrivals: Slots, opening: Slots) -> Slots:
            return np.asarray(np.maximum.accumulate(np.maximum(arrivals - steps, opening)) + steps - arrivals)

        stopped = clock.stopped(begun - self.reach)
        waiting = queueing(begun - stopped, start - clock.stopped(start))
        allowance: Slots = begun - due + waiting + clock.stopped(decoded) - stopped
        if self.epoch.number:
            allowance += self.period  # sources keep the first plan's schedule, which may miss these turns
        elif not self.unpaced:
            allowance -= queueing(due, start)  # the schedule's own unevenness is in the bound already
            allowance += np.where(allowance > _TOLERANCE, self.period - 1, 0)
        return allowance


def _judge_times(
    experiment: Experiment,
    ledger: Ledger,
    overruns: dict[LaneKey, list[Overrun]],
    messages: Table,
    rows: Column,
    stream: int,
) -> set[LaneKey]:
    """Judge one stream at one destination. Return the lanes whose overruns were needed as excuses."""
    slot_ns, blamed = experiment.slot_ns, set()
    due, decoded, delivered = (
        messages[name][rows] / slot_ns for name in ("due_ns", "decoded_ns", "delivered_ns")
    )
    # A message that was decoded in good time may wait for the one before it, and for nothing else.
    waited_in_vain = delivered > np.maximum(decoded, np.append(0, delivered[:-1]))
    # The first of a new epoch also waits for those that came again, which are not delivered twice.
    waited_in_vain &= np.diff(messages["epoch"][rows], prepend=0) == 0
    for (number, lane), own in groups(messages["epoch"][rows], messages["lane"][rows]):
        epoch = ledger.epochs[number]
        bound = experiment.bound(epoch)
        messages["bound"][rows[own]] = -1 if bound is None else bound
        if bound is None:
            continue
        late = messages["delivered_ns"][rows[own]] - messages["due_ns"][rows[own]] > bound * slot_ns
        if not late.any():
            continue
        pace = _Pace(
            float(_period(epoch.streams[stream], epoch.lanes[lane].block)),
            epoch,
            epoch.lanes[lane].kind == "line-star",
            experiment.scheme.reach(epoch.lanes[lane]),
            experiment.open_ended,
        )
        clock = StoppedClock(overruns.get((number, lane), []), ceil(pace.period))
        allowance = pace.allowance(due[own], decoded[own], messages["index"][rows[own]], clock)
        excess = decoded[own] - due[own] - bound
        excused = (excess <= allowance + _TOLERANCE) & ~waited_in_vain[own]
        if (excused & late & ((excess > 0) | bool(number))).any():
            blamed.add((number, lane))
        judged = late & (messages["status"][rows[own]] == ON_TIME)
        messages["status"][rows[own][judged]] = np.where(excused[judged], EXCUSED, LATE)
    return blamed
