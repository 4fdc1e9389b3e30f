"""A summary in words, for the terminal and the report."""

from collections.abc import Iterator, Mapping
from typing import Any

from tercet.phrases import counted

Summary = Mapping[str, Any]
_SHOWN_CAUSES = 3


def sends_per_delivery(summary: Summary) -> float | None:
    return summary["relay_transmissions"] / summary["delivered"] if summary["delivered"] else None


def carried_rate(summary: Summary) -> float:
    """Deliveries in a slot, or in a second when there are no slots."""
    return float((summary["throughput_per_second"] or 0) * (summary["slot_ms"] / 1000 or 1))


def verdict_sentence(summary: Summary) -> str:
    """Why the verdict is what it is, in one sentence."""
    bound, expected = summary["bound_slots"], summary["expected"]
    if summary["verdict"] == "violated":
        flaws = {
            "missing": summary["missing"],
            "corrupt": summary["corrupt"],
            "repeated": summary["repeated"],
            "out of order": summary["out_of_order"],
            "late with no measured cause": summary["late_unexplained"],
        }
        found = ", ".join(f"{count:,} {flaw}" for flaw, count in flaws.items() if count)
        parts = [summary["error"], found and f"of {counted(expected, 'delivery', 'deliveries')}, {found}"]
        sentence = "; ".join(filter(None, parts))
        return f"{sentence[0].upper()}{sentence[1:]}."
    if not expected:
        return "No message was sent."
    arrived = (
        "The one message arrived intact" if expected == 1 else f"All {expected:,} deliveries arrived intact"
    )
    if summary["verdict"] == "assumption-broken":
        first, *others = summary["explanations"]
        more = f", and for {counted(len(others), 'other measured reason')}" if others else ""
        return f"{arrived}, but {summary['late']:,} came late because {explanation(first)}{more}."
    if bound is None:
        return f"{arrived} and in order; this run has no delay bound."
    bounds = sorted({epoch["bound_slots"] for epoch in summary["epochs"]})
    return f"{arrived}, in order and within the bound of {' or '.join(map(str, bounds))} slots."


def explanation(entry: Mapping[str, Any]) -> str:
    nodes = entry["nodes"]
    if entry["cause"] == "replan":
        return f"the network had to be re-planned at slot {entry['first_slot']}"
    if entry["cause"] == "overload":
        return "applications sent faster than the planned rate"
    worst = counted(entry["worst_slots"], "slot")
    if entry["cause"] == "link":
        overdue = counted(entry["count"], "datagram")
        return f"link {nodes[0]} → {nodes[1]} had {overdue} overdue by up to {worst}"
    if entry["cause"] == "held_back":
        return f"source {nodes[0]} was held back for up to {worst}"
    return f"node {nodes[0]} stood still for up to {worst}"


def host_advice(summary: Summary) -> str | None:
    host = summary["host"]
    if not host or host["held_slot"]:
        return None
    return (
        f"This host could not hold a slot of {summary['slot_ms']:g} ms: it delayed "
        f"{host['slow_datagram_share']:.1%} of datagrams by more than a slot, and nodes skipped "
        f"{counted(host['skipped_slots'], 'slot')}. Try --slot {host['suggested_slot']}."
    )


def spread(figures: Mapping[str, Any], unit: str, digits: int) -> str:
    return "  ".join(f"{name} {round(value, digits):g}" for name, value in figures.items()) + f" {unit}"


def summary_rows(summary: Summary) -> Iterator[tuple[str, str]]:
    """The figures that a person looks for first, as labels and values."""
    timing = (
        f"{summary['slot_ms']:g} ms slots, D = {summary['max_delay']}"
        if summary["slot_ms"]
        else "free-running"
    )
    load = f", load {summary['load']:g}" if summary["load"] else ""
    yield "Run", f"{summary['scheme']} on {summary['on']}, {summary['nodes_started']} nodes, {timing}{load}"
    yield "Delivered", f"{summary['delivered']:,} of {summary['expected']:,}, {summary['late']:,} late"
    if summary["latency_slots"]["max"] is not None:
        bound = "" if summary["bound_slots"] is None else f"  (bound {summary['bound_slots']})"
        yield "Decode latency", spread(summary["latency_slots"], "slots", 2) + bound
    if summary["latency_ms"]["max"] is not None:
        doubt = summary["clock"]["uncertainty_ms"]
        label = "" if summary["slot_ms"] else "Decode latency"
        yield label, spread(summary["latency_ms"], "ms", 3) + (f"  (clocks ± {doubt:g} ms)" if doubt else "")
    if not summary["slot_ms"] and summary["throughput_per_second"]:
        yield "Throughput", f"{summary['throughput_per_second']:,.0f} deliveries a second"
    cost = sends_per_delivery(summary)
    each = "" if cost is None else f", {cost:.3f} per delivery"
    yield "Relay transmissions", f"{summary['relay_transmissions']:,}{each}"
    yield "Header", f"{summary['header_bits']} bits; {summary['overhead_bytes']} bytes of overhead in all"
    if summary["repair"]["datagrams"]:
        yield "Repair", counted(summary["repair"]["datagrams"], "datagram")
    if drops := [
        f"{count:,} {reason.replace('_', ' ')}" for reason, count in summary["drops"].items() if count
    ]:
        yield "Dropped", ", ".join(drops)
    for place, entry in enumerate(summary["explanations"][:_SHOWN_CAUSES]):
        yield "" if place else "Late because", explanation(entry)
