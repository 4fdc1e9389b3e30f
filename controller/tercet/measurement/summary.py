"""A run's figures and verdict, as `summary.json` holds them."""

from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from tercet.control.ledger import Ledger
from tercet.experiment.model import Experiment
from tercet.measurement import checker
from tercet.measurement.hops import NEVER, crowded_slots, join_hops
from tercet.measurement.host import host_timing
from tercet.measurement.rates import is_overloaded, steady_rates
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
    checked = checker.check(experiment, ledger, hops)
    messages = checked.messages
    statuses = dict(zip(checker.STATUSES, np.bincount(messages["status"], minlength=6).tolist(), strict=True))
    wanted = {(s.id, to): ledger.expected[s.id] for s in first.streams for to in s.destinations}
    missing = sum(max(0, count - ledger.delivered[pair]) for pair, count in wanted.items())
    wrong = missing + statuses["corrupt"] + statuses["repeated"] + statuses["out-of-order"] + statuses["late"]
    crowded = 0 if experiment.free_running else crowded_slots(hops, len(experiment.plan.sources))
    rates = [first.rate(stream) * len(stream.destinations) for stream in first.streams]
    offered = sum(
        rate * Fraction(*one.load) for rate, one in zip(rates, experiment.workload.traffic, strict=True)
    )
    steady = steady_rates(experiment, messages)
    spoilt = not ledger.interrupted and not all(file.intact for file in ledger.files)
    paced = not (experiment.open_ended or experiment.free_running)
    latency_ns = messages["delivered_ns"] - messages["due_ns"]
    decode_ns = messages["decoded_ns"] - messages["due_ns"]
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
        if wrong or crowded or spoilt or ledger.failure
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
        "decode_slots": percentiles(decode_ns[:0] if experiment.free_running else decode_ns / slot_ns),
        "relay_sends": sum(relays[f"{kind}_transmissions"] for kind in wire.KINDS),
        "crowded_slots": crowded,
        "checked": len(latency_ns),
        "error": ledger.failure,
        "interrupted": ledger.interrupted,
        "target": settings.target,
        "sources": list(first.plan.sources),
        "nodes_started": len(experiment.names),
        "slot_ms": (settings.slot or 0) / 1e6,
        "load": float(offered / sum(rates)) if paced else None,
        "fec": settings.fec and "{}:{}".format(*settings.fec),
        "size": settings.size,
        "duration_slots": None if experiment.free_running else ledger.end_slot,
        "rate": float(sum(rates)),
        "offered_rate": float(offered) if paced else None,
        "steady_rate": None if steady is None else round(sum(steady.values()), 4),
        "overloaded": is_overloaded(experiment, messages),
        "streams": _streams(experiment, ledger, steady),
        "files": [asdict(file) for file in ledger.files],
        "throughput_per_second": _throughput(messages),
        "repair": {
            "relay_transmissions": relays["repair_transmissions"],
            "datagrams": everyone["repair_datagrams"],
            "status_datagrams": everyone["status_datagrams"],
        },
        "datagrams": _accounts(everyone),
        "drops": {name: everyone[name] for name in (*outcomes.DROPS, *(_DOOR_DROPS * experiment.open_ended))},
        "links": [] if experiment.free_running else _links(experiment, hops),
        "explanations": _explanations(experiment, ledger, checked),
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
        "notes": [
            *experiment.notes,
            *_unfired_faults(experiment, ledger),
            *_limits_reached(ledger, len(latency_ns)),
        ],
        "command": settings.command("up" if experiment.open_ended else "run"),
    }
    return Outcome(experiment, ledger, summary, messages, hops)


def _streams(
    experiment: Experiment, ledger: Ledger, steady: dict[tuple[int, ...], float] | None
) -> list[dict[str, Any]]:
    return [
        {
            "source": experiment.names[stream.source],
            "destinations": [experiment.names[node] for node in stream.destinations],
            "rate": float(experiment.first.rate(stream)),
            "steady_rate": steady
            and round(min(steady.get((stream.id, node), 0) for node in stream.destinations), 4),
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
        "wide": totals["wide_transmissions"],
        "parity": totals["parity_datagrams"],
        "rebuilt": totals["rebuilt"],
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


def _explanations(experiment: Experiment, ledger: Ledger, checked: checker.Checked) -> list[dict[str, Any]]:
    """The causes, by how many late deliveries each explains. The epoch and block are those of its first."""
    messages, found = checked.messages, []
    excused = np.flatnonzero(messages["status"] == checker.EXCUSED)
    for (number,), own in groups(messages["cause"][excused]):
        cause, first = checked.causes[number], excused[own[messages["due_ns"][excused[own]].argmin()]]
        epoch = ledger.epochs[messages["epoch"][first]]
        entry: dict[str, Any] = {
            "cause": cause.kind,
            "late": len(own),
            "nodes": [experiment.names[node] for node in cause.nodes],
            "epoch": epoch.number,
            "first_slot": cause.first_slot,
        }
        if cause.count:
            block = epoch.lanes[messages["lane"][first]].block
            entry |= {"block": block, "count": cause.count, "worst_slots": cause.worst_slots}
        found.append(entry)
    return sorted(found, key=lambda entry: (-entry["late"], entry["first_slot"]))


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


def _unfired_faults(experiment: Experiment, ledger: Ledger) -> list[str]:
    return [
        f"the fault {fault} never fired: the run ended at slot {ledger.end_slot:,}"
        for fault in experiment.settings.fault
        if fault.at > ledger.end_slot
    ]


def _limits_reached(ledger: Ledger, checked: int) -> list[str]:
    notes = {
        f"the records are full: latency and integrity cover the first {checked:,} deliveries": (
            ledger.truncated
        ),
        "the capture reached its size limit and stops early": ledger.capture_truncated,
    }
    return [note for note, applies in notes.items() if applies]
