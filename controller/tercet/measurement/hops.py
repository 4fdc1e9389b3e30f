"""Each link's real delays, from joining the senders' records of datagrams with the receivers'."""

from collections.abc import Iterable, Iterator

import numpy as np

from tercet.experiment.model import Design
from tercet.measurement.records import Records, Span
from tercet.measurement.tables import Column, Table, picked
from tercet_node.link import outcomes
from tercet_node.testbed.injection import DAMAGED, LOST
from tercet_node.testbed.records import MISSED_SLOTS

NEVER = -1
UNRECORDED = len(outcomes.NAMES)
"""The outcome of a datagram that no record accounts for: still in the air, or sent to a node that died."""
OUTCOME_NAMES = (*outcomes.NAMES, "unrecorded")
# What a host may add to a hop without a node noting a stall. A later arrival counts as unrecorded.
_HOST_NS = 5 * 10**9
_SPREAD = 0x2545F4914F6CDD1D  # any large odd number, to mix a link into a tag


def _keys(tags: Column, senders: Column, receivers: Column) -> Column:
    return tags + (senders << 20 | receivers) * _SPREAD


def _first_arrivals(batches: Iterable[Table], hops: Table, wanted: Column) -> Iterator[tuple[Column, Table]]:
    """Which of the `wanted` datagrams each batch holds, and their rows. Of one and its copy, the first."""
    keys = _keys(hops["tag"][wanted], hops["node"][wanted], hops["receiver"][wanted])
    order = np.argsort(keys)
    keys, wanted = keys[order], wanted[order]
    for arrivals in batches:
        if not len(wanted):
            return
        known, first = np.unique(
            _keys(arrivals["tag"], arrivals["sender"], arrivals["node"]), return_index=True
        )
        if len(known):
            place = np.minimum(np.searchsorted(known, keys), len(known) - 1)
            found = known[place] == keys
            yield wanted[found], picked(arrivals, first[place[found]])
            keys, wanted = keys[~found], wanted[~found]


def _arrival_span(design: Design, records: Records, hops: Table) -> Span:
    """When these datagrams can have arrived: a node that stands still neither releases nor reads them."""
    frame, sent_ns = design.first.frame, hops["sent_ns"]
    slack_ns = (
        _HOST_NS + (int(hops["injected_slots"].max()) + design.max_delay + frame.slots) * design.slot_ns
    )
    end_ns = int(sent_ns.max()) + slack_ns
    for _ in "sender", "receiver":
        stalls = records.rows("stalls", Span(int(sent_ns.min()), end_ns))
        end_ns = max(end_ns, int(stalls["end_ns"][stalls["cause"] == MISSED_SLOTS].max(initial=0)) + slack_ns)
    return Span(int(sent_ns.min()) - _HOST_NS, end_ns)


def join_hops(design: Design, records: Records, span: Span) -> Table:
    """The departures in a span, with `arrived_ns`, `rebuilt_ns`, `outcome` and `hop_slots`.

    A hop lasts from the slot in which the datagram was sent to the receiver's first slot after its arrival.
    """
    hops, slot_ns = records.rows("departures", span), design.slot_ns
    count = len(hops["node"])
    hops["arrived_ns"], hops["rebuilt_ns"] = np.full(count, NEVER), np.full(count, NEVER)
    hops["outcome"] = np.full(count, UNRECORDED)
    if count:
        later, intact = (
            _arrival_span(design, records, hops),
            np.flatnonzero(hops["flags"] & (LOST | DAMAGED) == 0),
        )
        for rows, arrivals in _first_arrivals(records.batches("arrivals", later), hops, intact):
            hops["arrived_ns"][rows], hops["outcome"][rows] = arrivals["arrived_ns"], arrivals["outcome"]
        covered = np.arange(count if design.first.frame.parity else 0)
        for rows, rebuilt in _first_arrivals(records.batches("rebuilt", later), hops, covered):
            hops["rebuilt_ns"][rows] = rebuilt["arrived_ns"]
    hops["outcome"][hops["flags"] & DAMAGED != 0] = outcomes.FAILED_CHECK
    hops["outcome"][hops["flags"] & LOST != 0] = outcomes.INJECTED_LOSS
    slots = np.maximum(1, -(-hops["arrived_ns"] // slot_ns) - hops["sent_ns"] // slot_ns)
    hops["hop_slots"] = np.where(hops["arrived_ns"] == NEVER, NEVER, slots)
    return hops


def crowded_slots(hops: Table, sources: int) -> int:
    """How often a relay broadcast twice in a slot, or a source sent twice on a link."""
    order = np.lexsort((hops["receiver"], hops["sent_ns"], hops["node"]))
    node, sent_ns, receiver, tag = (hops[name][order] for name in ("node", "sent_ns", "receiver", "tag"))
    same_slot = (node[1:] == node[:-1]) & (sent_ns[1:] == sent_ns[:-1])
    extra = same_slot & ((receiver[1:] == receiver[:-1]) | ((node[1:] >= sources) & (tag[1:] != tag[:-1])))
    return len(np.unique(np.cumsum(~same_slot)[extra]))
