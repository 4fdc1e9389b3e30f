"""The report of a comparison: the same run under each scheme."""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from math import ceil
from pathlib import Path
from urllib.parse import quote

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from tercet.errors import InputError
from tercet.phrases import counted
from tercet.report.drawing import plan_picture
from tercet.report.latency import Unit, latencies
from tercet.report.page import REPORT, Cell, Link, Page, Part, Table, number, worst_verdict
from tercet.report.picture import COLOURS, DASHES, GREY, Picture, chart, legend_above, legible, row_chart
from tercet.report.run_page import repeating
from tercet.report.thinning import Values, cumulative
from tercet.report.wording import Summary, carried_rate, host_advice, sends_per_delivery, verdict_sentence
from tercet.results.model import read_document, read_results

CURVE_POINTS = 600
_SCHEMES = {
    "coded": "Coded is Tercet's own scheme: a relay sends sums of messages, so one broadcast serves several.",
    "sync": "Sync is the same idea for hops of exactly one slot, and needs no header.",
    "routing": "Routing forwards one message at a time.",
    "rlnc": "RLNC sends random mixtures of a batch of messages, called a generation.",
}


@dataclass(frozen=True)
class _Run:
    label: str
    name: Cell
    summary: Summary
    curve: tuple[Values, Values]

    @property
    def cost(self) -> float:
        cost = sends_per_delivery(self.summary)
        return np.nan if cost is None else cost

    @property
    def rate(self) -> float:
        return carried_rate(self.summary) or np.nan


def comparison_page(path: Path) -> Page:
    document = read_document(path / "compare.json")
    runs: list[_Run] = []
    network: list[Part] = []
    subject = ""
    for entry in document["runs"]:
        folder, label = entry["folder"], entry["label"]
        if Path(folder).name != folder or folder == "..":
            raise InputError(f"{path / 'compare.json'} is damaged: {folder!r} is not a folder beside it")
        results = read_results(path / folder)
        name = Link(label, f"{quote(folder)}/{REPORT}") if (path / folder / REPORT).exists() else label
        runs.append(_Run(label, name, results.summary, cumulative(latencies(results), CURVE_POINTS)))
        if not network:
            network, subject = [plan_picture(results.topology, results.plan)], f" on {results.topology.name}"
    sections: dict[str, list[Part]] = {
        "Side by side": _side_by_side(runs) if runs else [],
        "Latency": _latency(runs),
        "The network and its plan": network,
        "Each run's verdict": [Table([], [(run.name, verdict_sentence(run.summary)) for run in runs])]
        if runs
        else [],
        "Repeat this comparison": repeating(document["command"]),
    }
    verdicts = Counter(run.summary["verdict"] for run in runs)
    notes = [f"{run.label}: {advice}" for run in runs if (advice := host_advice(run.summary))]
    notes += [f"{run.label} was interrupted before its end." for run in runs if run.summary["interrupted"]]
    title = f"Tercet comparison of {counted(len(runs), 'run')}{subject}"
    return Page(title, worst_verdict(verdicts), _sentence(runs, verdicts), notes, sections)


def _sentence(runs: list[_Run], verdicts: Counter[str]) -> str:
    if not runs:
        return "No run was finished."
    if verdicts["held"] == len(runs):
        return "Every scheme delivered everything intact and in order, and none exceeded its delay bound."
    broken = [run.label for run in runs if run.summary["verdict"] == worst_verdict(verdicts)]
    if verdicts["violated"]:
        return f"A promise was broken under {'; '.join(broken)}."
    return f"Everything arrived intact, but some messages came late under {'; '.join(broken)}."


def _side_by_side(runs: list[_Run]) -> list[Part]:
    unit = Unit.of(runs[0].summary).name
    per = "slot" if unit == "slots" else "second"
    header = [
        *("Scheme", "Verdict", "#Delivered", f"#Deliveries per {per}", "#Relay transmissions per delivery"),
        *(f"#Median latency ({unit})", f"#Slowest ({unit})", "#Bound (slots)", "#Header (bits)"),
    ]
    rows: list[list[Cell]] = [
        [
            run.name,
            run.summary["verdict"],
            "{delivered:,} of {expected:,}".format_map(run.summary),
            number(run.rate, 2),
            number(run.cost, 3),
            *(number(run.summary[f"latency_{unit}"][key]) for key in ("p50", "max")),
            number(run.summary["bound_slots"]),
            number(run.summary["header_bits"]),
        ]
        for run in runs
    ]
    rates, costs = [run.rate for run in runs], [run.cost for run in runs]
    schemes = dict.fromkeys(run.summary["scheme"] for run in runs)
    words = [_SCHEMES[scheme] for scheme in schemes if scheme in _SCHEMES]
    if unit == "slots":
        words.append("Each is offered the same share of what it can carry, so their totals may differ.")
    return [
        " ".join(words),
        Table(header, rows),
        Picture(
            "throughput",
            "A delivery is one message reaching one destination. Counted from the first message's due time "
            "to the last delivery, so a short run stays below its planned rate. More is better.",
            partial(_draw_bars, runs, rates, f"deliveries per {per}", 2),
        ),
        Picture(
            "transmissions",
            "A relay's broadcast to all its neighbours counts once. Fewer is better.",
            partial(_draw_bars, runs, costs, "relay transmissions per delivery", 3),
        ),
    ]


def _draw_bars(runs: list[_Run], values: list[float], meaning: str, digits: int, figure: Figure) -> None:
    axes = row_chart(figure, [legible(run.label, 30) for run in runs], 0.26, top=0.1)
    lengths = np.nan_to_num(values)
    bars = axes.barh(
        range(len(runs)), lengths, 0.65, color=[COLOURS[row % len(COLOURS)] for row in range(len(runs))]
    )
    axes.bar_label(bars, [number(value, digits) for value in values], padding=3, size=8.5)
    axes.set(xlim=(0, 1.13 * lengths.max() or 1), xlabel=meaning)


def _latency(runs: list[_Run]) -> list[Part]:
    if not any(len(run.curve[0]) for run in runs):
        return []
    caption = "The share of the expected deliveries that arrived within each latency: further left is faster."
    return [Picture("latency-distribution", caption, partial(_draw_curves, runs))]


def _draw_curves(runs: list[_Run], figure: Figure) -> None:
    columns = 5 if len(runs) <= 3 else 3
    axes = chart(figure, 2.4, top=0.2 + 0.2 * ceil((len(runs) + 2) / columns))
    for place, run in enumerate(runs):
        values, counts = run.curve
        if not len(values):
            continue
        # When the records are full, they are a sample of what arrived.
        total = run.summary["expected"] - run.summary["delivered"] + run.summary["checked"]
        colour, shares = COLOURS[place % len(COLOURS)], counts / max(total, counts[-1])
        style = {"color": colour, "linestyle": DASHES[place % len(DASHES)], "label": legible(run.label, 30)}
        axes.step(np.append(values[0], values), np.append(0, shares), where="post", linewidth=1.7, **style)
        axes.plot(values[-1], shares[-1], "o", color=colour, markersize=4.5)
        if run.summary["bound_slots"] is not None:
            axes.plot(run.summary["bound_slots"], 1.05, "v", color=colour, markersize=6)
    axes.plot([], [], "o", color=GREY, markersize=4.5, label="slowest")
    if any(run.summary["bound_slots"] is not None for run in runs):
        axes.plot([], [], "v", color=GREY, markersize=6, label="bound")
    axes.set(xlabel=f"latency ({Unit.of(runs[0].summary).name})", ylabel="deliveries", ylim=(0, 1.09))
    axes.set_xlim(left=0)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid()
    legend_above(axes, columns)
