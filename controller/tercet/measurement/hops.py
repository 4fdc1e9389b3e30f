"""Each link's real delays, from joining the senders' records of datagrams with the receivers'."""

import numpy as np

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


def join_hops(ledger: Ledger, slot_ns: int) -> Table:
    """The departures, with `arrived_ns`, `outcome` and `hop_slots`.

    A hop lasts from the slot in which the datagram was sent to the receiver's first slot after its arrival.
    """
    hops, arrivals = table(ledger, "departures"), table(ledger, "arrivals")
    count = len(hops["node"])
    hops["arrived_ns"] = np.full(count, NEVER)
    hops["outcome"] = np.full(count, UNRECORDED)
    if len(arrivals["node"]):
        # Of a datagram and its injected copy, this keeps the first.
        known, first = np.unique(
            _keys(arrivals["tag"], arrivals["sender"], arrivals["node"]), return_index=True
        )
        wanted = _keys(hops["tag"], hops["node"], hops["receiver"])
        place = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
        found = (known[place] == wanted) & (hops["flags"] & (LOST | DAMAGED) == 0)
        hops["arrived_ns"][found] = arrivals["arrived_ns"][first[place[found]]]
        hops["outcome"][found] = arrivals["outcome"][first[place[found]]]
    hops["outcome"][hops["flags"] & DAMAGED != 0] = outcomes.FAILED_CHECK
    hops["outcome"][hops["flags"] & LOST != 0] = outcomes.INJECTED_LOSS
    slots = np.maximum(1, -(-hops["arrived_ns"] // slot_ns) - hops["sent_ns"] // slot_ns)
    hops["hop_slots"] = np.where(hops["arrived_ns"] == NEVER, NEVER, slots)
    return hops
