"""The slowest message's journey, as words, a chart and a table."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tercet.phrases import counted, legible
from tercet.report.analysis.journey import Hop, Untraceable, trace
from tercet.report.analysis.latencies import Latencies, Unit
from tercet.report.pages.page import Part, Table, number
from tercet.report.plots.latency import BOUND_STYLE
from tercet.report.plots.links import arrow
from tercet.report.plots.picture import BLUE, ORANGE, Picture, legend_above, row_chart

MAX_PLOTTED_HOPS = 40

Step = tuple[str, float, float, float]  # a name; and since the due time, when it was ready, left and arrived


def slowest_parts(latencies: Latencies) -> list[Part]:
    results, message, unit = latencies.results, latencies.slowest, latencies.unit

    def since_due(time_ms: float) -> float:
        return float(time_ms - message["due_ms"]) / unit.ms

    total, destination = since_due(message["delivered_ms"]), message["destination"]
    when = (
        f"in slot {int(message['due_ms'] / unit.ms + 1e-9):,}"
        if unit.name == "slots"
        else f"at {number(message['due_ms'])} ms"
    )
    story = (
        f"Message {message['number']:,} from {message['source']} to {destination} was due {when}, and took "
        f"{number(total)} {unit.name}"
    )
    if message["epoch"]:
        start = results.epochs[message["epoch"]]["start_slot"]
        story += " under a new plan" + (f", which began in slot {start:,}" if unit.name == "slots" else "")
    try:
        hops = trace(results, message)
    except Untraceable as reason:
        return [f"{story}. Its hops cannot be shown: {reason}."]
    steps: list[Step] = []
    ready = 0.0
    for hop in hops:
        steps.append(
            (arrow(hop.sender, hop.receiver), ready, since_due(hop.sent_ms), since_due(hop.arrived_ms))
        )
        ready = steps[-1][3]
    rows = [
        [
            f"{hop.sender} → {hop.receiver}",
            *map(number, (max(left - ready, 0), arrived - left, arrived)),
            "; ".join(_remarks(hop, unit)),
        ]
        for hop, (_, ready, left, arrived) in zip(hops, steps, strict=True)
    ]
    if round(total - ready, 2):
        steps.append((f"at {legible(destination)}", ready, total, total))
        rows.append(
            [f"at {destination}", number(total - ready), "", number(total), "messages are delivered in order"]
        )
    caption = (
        "Each row is the datagram on which the message depended. Before it leaves, the message waits for the "
        "node's turn, behind earlier messages, or for a repair."
    )
    if unit.name == "slots" and results.summary["on"] != "sim":
        caption += " The last slot of an injected delay is the wait for the receiver's next turn."
    if len(steps) > MAX_PLOTTED_HOPS:
        caption += f" These are the {MAX_PLOTTED_HOPS} longest of {len(steps):,} steps."
        kept = np.sort(np.argsort([step[1] - step[3] for step in steps], kind="stable")[:MAX_PLOTTED_HOPS])
        steps = [steps[place] for place in kept]
    header = ["Hop", *(f"#{name} ({unit.name})" for name in ("Waited", "On the link", "So far")), "Remarks"]
    picture = Picture("slowest-message", caption, partial(_draw, steps, total, message["bound_slots"], unit))
    return [f"{story}. It went through block {message['block'] + 1}.", picture, Table(header, rows)]


def _remarks(hop: Hop, unit: Unit) -> Iterator[str]:
    if unit.name == "slots":
        yield f"injected delay {hop.injected_slots}"
    if hop.half is not None:
        yield f"{('first', 'second')[hop.half]} half of a coded pair"
    if hop.repair:
        yield "sent again as a repair"
    if hop.rebuilt:
        yield "lost, and rebuilt from parity"
    if hop.failed_tries:
        yield f"{counted(hop.failed_tries, 'earlier datagram')} with it failed or came later"


def _draw(steps: list[Step], total: float, bound: float, unit: Unit, figure: Figure) -> None:
    axes = row_chart(figure, [step[0] for step in steps], 0.26 if len(steps) <= 12 else 0.165)
    ready, left, arrived = np.array([step[1:] for step in steps]).T
    rows, waited = np.arange(len(steps)), left > ready
    if waited.any():
        axes.hlines(
            rows[waited], ready[waited], left[waited], color=ORANGE, linewidth=4, label="waiting at a node"
        )
    axes.hlines(rows, left, arrived, color=BLUE, linewidth=9, label="on the link")
    if not np.isnan(bound):
        axes.axvline(bound, label=f"bound: {bound:g} slots", **BOUND_STYLE)
    axes.set(
        xlim=(0, 1.04 * np.fmax(total, bound) or 1), xlabel=f"time since the message was due ({unit.name})"
    )
    axes.xaxis.set_major_locator(MaxNLocator(10, steps=[1, 2, 5, 10], integer=unit.name == "slots"))
    legend_above(axes)
