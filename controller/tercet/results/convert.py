"""From a judged run's numbers to results in the user's terms: names and milliseconds."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tercet.experiment.epoch import Epoch
from tercet.experiment.model import Experiment
from tercet.measurement.checker import STATUSES
from tercet.measurement.hops import NEVER, OUTCOME_NAMES
from tercet.measurement.summary import Outcome
from tercet.measurement.tables import Column, Table, table
from tercet.results.model import Results
from tercet.results.sheets import Sheet
from tercet_node.testbed.records import STALL_CAUSES
from tercet_node.wire import KINDS


def to_results(outcome: Outcome) -> Results:
    epochs = [_epoch(outcome.experiment, epoch) for epoch in outcome.ledger.epochs]
    return Results(outcome.summary, outcome.experiment.topology, epochs, partial(_sheet, outcome))


def _epoch(experiment: Experiment, epoch: Epoch) -> dict[str, Any]:
    return {
        "start_slot": epoch.start_slot,
        "plan": epoch.plan.to_json(region=False),
        "label_bits": epoch.label_bits,
        "lanes": [
            {
                "block": lane.block,
                "kind": lane.kind,
                "paths": [[experiment.names[node] for node in path] for path in lane.paths],
                "label": lane.label,
                "index_bits": lane.index_bits,
                "bound_slots": bound,
            }
            for lane, bound in zip(epoch.lanes, epoch.lane_bounds, strict=True)
        ],
    }


def _named(names: Sequence[str], numbers: Column) -> NDArray[Any]:
    return np.array(names, object)[numbers]


def _or_nan(values: NDArray[Any], known: NDArray[np.bool_] | bool) -> NDArray[Any]:
    return np.where(known, values, np.nan)


def _in_order(outcome: Outcome, rows: Table, time: str) -> Table:
    """The rows by time, each with its block."""
    order = np.argsort(rows[time], kind="stable")
    rows = {name: column[order] for name, column in rows.items()}
    epochs = outcome.ledger.epochs
    first_lanes = np.cumsum([0, *(len(epoch.lanes) for epoch in epochs)])
    blocks = np.array([lane.block for epoch in epochs for lane in epoch.lanes])
    # A probe belongs to no lane.
    return rows | {"block": np.where(rows["lane"] < 0, -1, blocks[first_lanes[rows["epoch"]] + rows["lane"]])}


def _sheet(outcome: Outcome, name: str) -> Sheet:
    return {"messages.csv": _messages, "datagrams.csv.gz": _datagrams, "stalls.csv": _stalls}[name](outcome)


def _messages(outcome: Outcome) -> Sheet:
    experiment, rows = outcome.experiment, _in_order(outcome, outcome.messages, "delivered_ns")
    streams = experiment.first.streams
    latency_ns = rows["delivered_ns"] - rows["due_ns"]
    return {
        "source": _named([experiment.names[stream.source] for stream in streams], rows["stream"]),
        "destination": _named(experiment.names, rows["node"]),
        "stream": _named(
            ["multicast" if len(s.destinations) > 1 else "unicast" for s in streams], rows["stream"]
        ),
        "number": rows["position"],
        "bytes": rows["length"],
        **{name: rows[name] for name in ("epoch", "block", "lane", "index")},
        **{f"{name}_ms": rows[f"{name}_ns"] / 1e6 for name in ("due", "decoded", "delivered")},
        "latency_ms": latency_ns / 1e6,
        "latency_slots": _or_nan(latency_ns / experiment.slot_ns, not experiment.free_running),
        "bound_slots": _or_nan(rows["bound"], rows["bound"] >= 0),
        "status": _named(STATUSES, rows["status"]),
    }


def _datagrams(outcome: Outcome) -> Sheet:
    experiment, rows = outcome.experiment, _in_order(outcome, outcome.hops, "sent_ns")
    arrived = rows["hop_slots"] != NEVER
    # Parity may rebuild a datagram that is only slow. It then counts from the first of the two.
    rebuilt = (rows["rebuilt_ns"] != NEVER) & (~arrived | (rows["rebuilt_ns"] < rows["arrived_ns"]))
    usable_ns = np.where(rebuilt, rows["rebuilt_ns"], rows["arrived_ns"])
    return {
        "sender": _named(experiment.names, rows["node"]),
        "receiver": _named(experiment.names, rows["receiver"]),
        "kind": _named(KINDS, rows["kind"]),
        **{
            name: rows[name]
            for name in ("epoch", "block", "lane", "p", "q", "u", "k", "unit", "bytes", "tag")
        },
        "sent_ms": rows["sent_ns"] / 1e6,
        "arrived_ms": _or_nan(usable_ns / 1e6, usable_ns != NEVER),
        "injected_slots": rows["injected_slots"],
        "measured_slots": _or_nan(rows["hop_slots"], arrived & (not experiment.free_running)),
        "outcome": _named(OUTCOME_NAMES, rows["outcome"]),
    }


def _stalls(outcome: Outcome) -> Sheet:
    rows = table(outcome.ledger, "stalls")
    return {
        "node": _named(outcome.experiment.names, rows["node"]),
        "cause": _named(STALL_CAUSES, rows["cause"]),
        "start_ms": rows["start_ns"] / 1e6,
        "end_ms": rows["end_ns"] / 1e6,
    }
