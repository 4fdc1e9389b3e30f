"""Each link's real delays, from joining the senders' records of datagrams with the receivers'."""

import numpy as np
from numpy.typing import NDArray

from tercet.control.ledger import Ledger
from tercet.measurement.tables import Column, Table, table
from tercet_node.link import outcomes
from tercet_node.testbed.injection import DAMAGED, LOST

NEVER = -1
UNRECORDED = len(outcomes.NAMES)
"""The outcome of a datagram that no record accounts for: still in the air, or sent to a node that died."""
OUTCOME_NAMES = (*outcomes.NAMES, "unrecorded")
_SPREAD = 0x2545F4914F6CDD1D  # any large odd number, to mix a link into a tag


def _keys(tags: Column, senders: Column, receivers: Column) -> Column:
    return tags + (senders << 20 | receivers) * _SPREAD


def _lookup(arrivals: Table, hops: Table) -> tuple[NDArray[np.bool_], Column]:
    """Which datagrams are among these arrivals, and in which row. Of a datagram and its copy, the first."""
    if not len(arrivals["node"]):
        return np.zeros(len(hops["node"]), bool), np.zeros(len(hops["node"]), np.int64)
    known, first = np.unique(_keys(arrivals["tag"], arrivals["sender"], arrivals["node"]), return_index=True)
    wanted = _keys(hops["tag"], hops["node"], hops["receiver"])
    place = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    return known[place] == wanted, first[place]


def join_hops(ledger: Ledger, slot_ns: int) -> Table:
    """The departures, with `arrived_ns`, `rebuilt_ns`, `outcome` and `hop_slots`.

    A hop lasts from the slot in which the datagram was sent to the receiver's first slot after its arrival.
    """
    hops, arrivals, rebuilt = (table(ledger, name) for name in ("departures", "arrivals", "rebuilt"))
    count = len(hops["node"])
    hops["arrived_ns"], hops["rebuilt_ns"] = np.full(count, NEVER), np.full(count, NEVER)
    hops["outcome"] = np.full(count, UNRECORDED)
    found, rows = _lookup(arrivals, hops)
    found &= hops["flags"] & (LOST | DAMAGED) == 0
    hops["arrived_ns"][found] = arrivals["arrived_ns"][rows[found]]
    hops["outcome"][found] = arrivals["outcome"][rows[found]]
    found, rows = _lookup(rebuilt, hops)
    hops["rebuilt_ns"][found] = rebuilt["arrived_ns"][rows[found]]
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
