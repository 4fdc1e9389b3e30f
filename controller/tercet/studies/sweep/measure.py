"""One run of a sweep, where it is carried out: from its settings to the few figures that are kept."""

from typing import Any

from tercet.errors import InputError, RunError
from tercet.experiment.model import Experiment
from tercet.report.analysis.rates import all_sends_per_delivery, bytes_per_delivery, sends_per_delivery
from tercet.report.analysis.thinning import cumulative
from tercet.report.text.wording import verdict_sentence
from tercet.runner import execute, insist_on_whole
from tercet.settings.options import Settings
from tercet.studies.plans import prepared

FAILED = "failed"
"""The verdict of a run that could not be carried out."""
_CURVE_POINTS = 120
_COPIED = (
    *("verdict", "overloaded", "steady_rate", "offered_rate", "bound_slots", "throughput_per_second"),
    *("expected", "delivered", "late", "relay_sends", "longest_path"),
    *("sends", "sent_bytes", "settled", "slots_needed"),
)


def check(settings: Settings) -> tuple[str | None, tuple[str, ...]]:
    """Why it cannot run, if it cannot; and its notes."""
    try:
        return None, prepared(settings).notes
    except InputError as error:
        return str(error), ()


def measure(settings: Settings) -> dict[str, Any]:
    experiment = prepared(settings)
    try:
        outcome = execute(experiment)
    except RunError as error:
        return {"verdict": FAILED, "error": str(error)}
    summary = outcome.summary
    insist_on_whole(summary)
    values_ns, counts = cumulative(outcome.findings.deliveries.latency_ns, _CURVE_POINTS)
    return {
        **{name: summary[name] for name in _COPIED},
        **summary["latency_slots"],
        **{f"{name}_ms": value for name, value in summary["latency_ms"].items()},
        "sends_per_delivery": sends_per_delivery(summary),
        "all_sends_per_delivery": all_sends_per_delivery(summary),
        "bytes_per_delivery": bytes_per_delivery(summary),
        "planned_rate": summary["rate"] if experiment.has_slots else None,
        "erasure_limit": _erasure_limit(experiment),
        "h": experiment.plan.h,
        "error": verdict_sentence(summary) if summary["verdict"] == "violated" else "",
        "curve": [(values_ns / 1e6).tolist(), (values_ns / experiment.slot_ns).tolist(), counts.tolist()],
    }


def _erasure_limit(experiment: Experiment) -> float | None:
    """The deliveries in a slot if each block carried the share of its rate that its worst link passes."""
    if not experiment.has_slots:
        return None
    first, conditions, limit = experiment.first, experiment.conditions, 0.0
    for stream in first.streams:
        for substream in stream.substreams:
            block = first.plan.blocks[substream.block]
            share = min(1 - conditions.worst_loss(block), first.parity_group.data / first.parity_group.slots)
            limit += len(stream.destinations) * share * float(block.share) / substream.stride
    return round(limit, 6)
