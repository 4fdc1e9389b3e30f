"""When each lane's assumptions were broken: a datagram overdue, or a node not taking its slots."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tercet.control.ledger import Ledger
from tercet.measurement.hops import NEVER
from tercet.measurement.tables import Column, Table, groups, table
from tercet_node.link.outcomes import DUPLICATE
from tercet_node.testbed.records import STALL_CAUSES
from tercet_node.wire import REPAIR

LaneKey = tuple[int, int]  # epoch and lane
# A timeout of two hops, then a question and its answer: by then whatever is needed has been sent again.
RETRY_HOPS = 4
_UNUSED = 2**62


@dataclass(frozen=True)
class Overrun:
    """Spans of slots, all with one cause."""

    cause: str
    """`link`, or one of `records.STALL_CAUSES`."""
    nodes: tuple[int, ...]
    starts: Column
    ends: Column


def find_overruns(ledger: Ledger, hops: Table, max_delay: int, slot_ns: int) -> dict[LaneKey, list[Overrun]]:
    found: defaultdict[LaneKey, list[Overrun]] = defaultdict(list)
    # A datagram that was dropped on arrival helped no more than one that was lost.
    helped = (hops["hop_slots"] != NEVER) & (hops["outcome"] <= DUPLICATE)
    sent = hops["sent_ns"] // slot_ns
    end = ledger.end_slot
    if not np.all((helped & (hops["hop_slots"] <= max_delay)) | (sent + max_delay >= end)):
        used = np.where(helped, sent + hops["hop_slots"], _UNUSED)
        for (epoch, lane, *ends), rows in groups(hops["epoch"], hops["lane"], hops["node"], hops["receiver"]):
            retried = sent[rows] + RETRY_HOPS * (ledger.epochs[epoch].lanes[lane].hop_slots + 2)
            mended = _mended(used[rows], hops["unit"][rows], hops["kind"][rows] == REPAIR, retried)
            due = sent[rows] + max_delay
            if (late := mended > due).any():
                found[epoch, lane].append(Overrun("link", tuple(ends), due[late], mended[late]))
    stalls = table(ledger, "stalls")
    for (node, cause), rows in groups(stalls["node"], stalls["cause"]):
        stall = Overrun(
            STALL_CAUSES[cause],
            (node,),
            stalls["start_ns"][rows] // slot_ns,
            stalls["end_ns"][rows] // slot_ns,
        )
        for each in ledger.epochs:
            for own in each.lanes:
                if node in own.nodes:
                    found[each.number, own.id].append(stall)
    return found


def _mended(used: Column, units: Column, is_repair: NDArray[np.bool_], retried: Column) -> Column:
    """For one link's datagrams in order: the slot by which the receiver had all that each one said.

    Its unit is replaced by any datagram with that unit, and its echo by any later one but a repair. What
    was never replaced counts until it would have been `retried`: had it been needed, a retry would follow.
    """

    def next_use(slots: Column) -> Column:
        return np.minimum.accumulate(slots[::-1])[::-1]

    echo = np.where(is_repair, next_use(used), next_use(np.where(is_repair, _UNUSED, used)))
    distinct, which = np.unique(units, return_inverse=True)
    first_use = np.full(len(distinct), _UNUSED)
    np.minimum.at(first_use, which, used)
    unit = np.where(first_use[which] == _UNUSED, retried, first_use[which])
    return np.maximum(np.minimum(echo, retried), np.where((units == 0) | is_repair, 0, unit))


class StoppedClock:
    """A lane's clock that stands still during its overruns. By this clock, its assumptions always held."""

    def __init__(self, overruns: list[Overrun], round_to: int) -> None:
        """Each span is rounded up to `round_to` slots, since a lane that misses a turn waits for the next."""
        starts = np.concatenate([[-2], *(overrun.starts for overrun in overruns)])
        lengths = np.concatenate([[0], *(overrun.ends - overrun.starts for overrun in overruns)])
        order = np.argsort(starts, kind="stable")
        starts, ends = (
            starts[order],
            np.maximum.accumulate((starts + -(-lengths // round_to) * round_to)[order]),
        )
        opens = np.append(True, starts[1:] > ends[:-1])
        self._starts = starts[opens]
        self._lengths = ends[np.append(opens[1:], True)] - self._starts
        self._before = np.cumsum(self._lengths) - self._lengths

    def stopped(self, slots: NDArray[np.float64]) -> NDArray[np.float64]:
        """How long the clock has stood still by each of these times."""
        span = np.maximum(np.searchsorted(self._starts, slots, "right") - 1, 0)
        return np.asarray(self._before[span] + np.clip(slots - self._starts[span], 0, self._lengths[span]))
