"""Whether the host kept up with the slots, and what it added to the injected delays."""

from math import ceil
from typing import Any

import numpy as np

from tercet.control.ledger import Ledger
from tercet.experiment.model import Experiment
from tercet.measurement.hops import NEVER
from tercet.measurement.tables import Table, percentiles, table
from tercet.settings.values import show_duration
from tercet_node.testbed.records import MISSED_SLOTS

# Of datagrams that the host delays by over a slot, and of slots that nodes skip.
TOLERATED_SHARE = 0.01


def host_timing(experiment: Experiment, ledger: Ledger, hops: Table) -> dict[str, Any] | None:
    """Paused nodes are left out, as that was asked for."""
    if experiment.settings.on == "sim" or experiment.free_running:
        return None
    slot_ns = experiment.slot_ns
    paused = [
        experiment.numbers[str(fault.node)] for fault in experiment.settings.fault if fault.kind == "pause"
    ]
    rows = (hops["hop_slots"] != NEVER) & ~np.isin(hops["node"], paused) & ~np.isin(hops["receiver"], paused)
    added_ns = (hops["arrived_ns"] - hops["sent_ns"] - (hops["injected_slots"] - 1) * slot_ns)[rows]
    stalls = table(ledger, "stalls")
    missed = (stalls["cause"] == MISSED_SLOTS) & ~np.isin(stalls["node"], paused)
    missed &= (
        stalls["start_ns"] < ledger.end_slot * slot_ns
    )  # the teardown of many nodes stalls the last ones
    skipped = int((stalls["end_ns"] - stalls["start_ns"])[missed].sum() // slot_ns)
    share = float((added_ns > slot_ns).mean()) if len(added_ns) else 0.0
    node_slots = ledger.end_slot * len(experiment.first.nodes)
    held = share <= TOLERATED_SHARE and skipped <= TOLERATED_SHARE * node_slots
    added = percentiles(added_ns / 1e6)
    # An overloaded host falls further behind than it would at a slot that it can hold, so go up by steps.
    suggested_ms = ceil(min(max(2 * slot_ns / 1e6, 1.5 * (added["p99"] or 0)), max(8 * slot_ns / 1e6, 10)))
    return {
        "held_slot": held,
        "added_delay_ms": added,
        "slow_datagram_share": round(share, 5),
        "skipped_slots": skipped,
        "suggested_slot": None if held else show_duration(suggested_ms * 10**6),
    }
