"""A run's figures and verdict, as `summary.json` holds them."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from tercet.control.ledger import Ledger
from tercet.experiment.epoch import stream_rate
from tercet.experiment.model import Experiment
from tercet.measurement import checker
from tercet.measurement.hops import NEVER, join_hops
from tercet.measurement.host import host_timing
from tercet.measurement.overruns import LaneKey, Overrun, find_overruns
from tercet.measurement.tables import Table, groups, percentiles
from tercet_node import wire
from tercet_node.link import outcomes

SUMMARY_FORMAT = 1
_DOOR_DROPS = (
    *("entrance_overload", "entrance_oversize", "entrance_kernel_overflow", "entrance_closed"),
    *("exit_refused", "exit_forgotten_client", "exit_error"),
)


@dataclass(frozen=True)
class Outcome:
    experiment: Experiment
    ledger: Ledger
    summary: dict[str, Any]
    messages: Table
    hops: Table


def judge(experiment: Experiment, ledger: Ledger) -> Outcome:
    settings, slot_ns, first = experiment.settings, experiment.slot_ns, experiment.first
    hops = join_hops(ledger, slot_ns)
    overruns = {} if experiment.free_running else find_overruns(ledger, hops, experiment.max_delay, slot_ns)
    checked = checker.check(experiment, ledger, overruns)
    messages = checked.messages
    statuses = dict(zip(checker.STATUSES, np.bincount(messages["status"], minlength=6).tolist(), strict=True))
    wanted = {(s.id, to): ledger.expected[s.id] for s in first.streams for to in s.destinations}
    missing = sum(max(0, count - ledger.delivered[pair]) for pair, count in wanted.items())
    wrong = missing + statuses["corrupt"] + statuses["repeated"] + statuses["out-of-order"] + statuses["late"]
    latency_ns = messages["delivered_ns"] - messages["due_ns"]
    sources = len(experiment.plan.sources)
    everyone, relays = (ledger.totals(range(start, len(experiment.names))) for start in (0, sources))
    header_bits = max(map(experiment.header_bits, ledger.epochs))
    summary = {
        "format": SUMMARY_FORMAT,
        "on": settings.on,
        "scheme": experiment.scheme.label,
        "seed": settings.seed,
        "max_delay": experiment.max_delay,
        "longest_path": first.plan.longest_path,
        "bound_slots": experiment.bound(first),
        "verdict": "violated"
        if wrong or ledger.failure
        else "assumption-broken"
        if statuses["excused"]
        else "held",
        "expected": sum(wanted.values()),
        "delivered": ledger.delivered.total(),
        "corrupt": statuses["corrupt"],
        "late": statuses["late"] + statuses["excused"],
        "latency_slots": percentiles(latency_ns[:0] if experiment.free_running else latency_ns / slot_ns),
        "latency_ms": percentiles(latency_ns / 1e6),
        "relay_transmissions": relays["data_transmissions"],
        "header_bits": header_bits,
        "overhead_bytes": wire.overhead_bytes(header_bits),
        "missing": missing,
        "repeated": statuses["repeated"],
        "out_of_order": statuses["out-of-order"],
        "late_unexplained": statuses["late"],
        "checked": len(latency_ns),
        "error": ledger.failure,
        "interrupted": ledger.interrupted,
        "target": settings.target,
        "sources": list(first.plan.sources),
        "nodes_started": len(experiment.names),
        "slot_ms": (settings.slot or 0) / 1e6,
        "load": None if experiment.open_ended or experiment.free_running else float(settings.load or 1),
        "size": settings.size,
        "duration_slots": None if experiment.free_running else ledger.end_slot,
        "rate": float(sum(stream_rate(stream) * len(stream.destinations) for stream in first.streams)),
        "streams": _streams(experiment, ledger),
        "throughput_per_second": _throughput(messages),
        "repair": {
            "relay_transmissions": relays["repair_transmissions"],
            "datagrams": everyone["repair_datagrams"],
            "status_datagrams": everyone["status_datagrams"],
        },
        "datagrams": _accounts(everyone),
        "drops": {name: everyone[name] for name in (*outcomes.DROPS, *(_DOOR_DROPS * experiment.open_ended))},
        "links": [] if experiment.free_running else _links(experiment, hops),
        "explanations": _explanations(experiment, ledger, overruns, checked.blamed),
        "events": [asdict(event) for event in ledger.events],
        "epochs": [
            {
                "start_slot": epoch.start_slot,
                "bound_slots": experiment.bound(epoch),
                "longest_path": epoch.plan.longest_path,
                "relays": len(epoch.plan.relays),
                "multicast_rate": float(epoch.plan.multicast_rate),
                "unicast_rates": [float(rate) for rate in epoch.plan.unicast_rates],
            }
            for epoch in ledger.epochs
        ],
        "clock": _clock(experiment, ledger),
        "host": host_timing(experiment, ledger, hops),
        "notes": [*experiment.notes, *_limits_reached(ledger, len(latency_ns))],
        "command": settings.command("up" if experiment.open_ended else "run"),
    }
    return Outcome(experiment, ledger, summary, messages, hops)


def _streams(experiment: Experiment, ledger: Ledger) -> list[dict[str, Any]]:
    return [
        {
            "source": experiment.names[stream.source],
            "destinations": [experiment.names[node] for node in stream.destinations],
            "rate": float(stream_rate(stream)),
            "messages": ledger.expected[stream.id],
        }
        for stream in experiment.first.streams
    ]


def _throughput(messages: Table) -> float | None:
    """Deliveries in a second, from the first due time to the last delivery."""
    span_ns = int(messages["delivered_ns"].max() - messages["due_ns"].min()) if len(messages["node"]) else 0
    return round(len(messages["node"]) * 1e9 / span_ns, 1) if span_ns > 0 else None


def _accounts(totals: dict[str, int]) -> dict[str, int]:
    sent = sum(totals[f"{kind}_datagrams"] for kind in wire.KINDS)
    seen = sum(totals[name] for name in outcomes.NAMES if name != "unknown_sender")
    return {
        "sent": sent,
        "injected_copies": totals["injected_copies"],
        "used": totals["used"],
        "overtaken": totals["overtaken"],
        "unrecorded": max(0, sent + totals["injected_copies"] - seen),
        "beyond_window": totals["beyond_window"],
    }


def _links(experiment: Experiment, hops: Table) -> list[dict[str, Any]]:
    links = []
    for (sender, receiver), rows in groups(hops["node"], hops["receiver"]):
        measured, outcome = hops["hop_slots"][rows], hops["outcome"][rows]
        links.append(
            {
                "from": experiment.names[sender],
                "to": experiment.names[receiver],
                "datagrams": len(rows),
                "lost": int(np.isin(outcome, (outcomes.INJECTED_LOSS, outcomes.FAILED_CHECK)).sum()),
                "overruns": int((measured > experiment.max_delay).sum()),
                "injected_slots": percentiles(hops["injected_slots"][rows]),
                "measured_slots": percentiles(measured[measured != NEVER]),
            }
        )
    return links


def _explanations(
    experiment: Experiment, ledger: Ledger, overruns: dict[LaneKey, list[Overrun]], blamed: set[LaneKey]
) -> list[dict[str, Any]]:
    """Who broke what, on the lanes where that made a message late."""
    found: dict[tuple[object, ...], dict[str, Any]] = {}
    for epoch, lane in sorted(blamed):
        block = ledger.epochs[epoch].lanes[lane].block
        if epoch or (experiment.open_ended and not overruns.get((epoch, lane))):
            cause = "replan" if epoch else "overload"
            start = ledger.epochs[epoch].start_slot
            found[cause, epoch] = {"cause": cause, "nodes": [], "epoch": epoch, "first_slot": start}
        for overrun in overruns.get((epoch, lane), ()):
            found[overrun.cause, overrun.nodes, epoch, block] = {
                "cause": overrun.cause,
                "nodes": [experiment.names[node] for node in overrun.nodes],
                "epoch": epoch,
                "first_slot": int(overrun.starts.min()),
                "block": block,
                "count": len(overrun.starts),
                "worst_slots": int((overrun.ends - overrun.starts).max()),
            }
    # The large ones come first, and of those the earliest, since what follows is often its consequence.
    large = max((entry.get("worst_slots", 0) for entry in found.values()), default=0) / 4
    return sorted(
        found.values(), key=lambda entry: (entry.get("worst_slots", large) < large, entry["first_slot"])
    )


def _clock(experiment: Experiment, ledger: Ledger) -> dict[str, Any]:
    """A latency is the difference of two sources' clocks, so it carries the errors of both."""
    errors = sorted(ledger.clocks.get(source, (0, 0))[1] for source in range(len(experiment.plan.sources)))
    return {
        "uncertainty_ms": round(sum(errors[-2:]) / 1e6, 4),
        "offsets_ms": {
            experiment.names[node]: round(offset / 1e6, 4)
            for node, (offset, error) in sorted(ledger.clocks.items())
            if error
        },
    }


def _limits_reached(ledger: Ledger, checked: int) -> list[str]:
    notes = {
        f"the records are full: latency and integrity cover the first {checked:,} deliveries": (
            ledger.truncated
        ),
        "the capture reached its size limit and stops early": ledger.capture_truncated,
    }
    return [note for note, applies in notes.items() if applies]
