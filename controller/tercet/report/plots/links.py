"""Each link's injected and measured delay, against D."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tercet.phrases import counted, legible
from tercet.report.pages.page import Part, Table, number, tally
from tercet.report.plots.latency import BOUND_STYLE
from tercet.report.plots.picture import BLUE, INK, Picture, legend_above, row_chart
from tercet.report.text.wording import Summary

MAX_PLOTTED_LINKS = 30


def arrow(sender: str, receiver: str) -> str:
    return f"{legible(sender, 18)} → {legible(receiver, 18)}"


def link_parts(summary: Summary) -> list[Part]:
    if not summary["slot_ms"]:
        return ["A free-running network has no slots and injects no delay, so there is no D to hold."]
    if not summary["links"]:
        return ["No datagram was sent."]
    links = sorted(
        summary["links"], key=lambda link: (-(link["measured_slots"]["max"] or 0), -link["overruns"])
    )
    total, overruns, lost = (sum(link[key] for link in links) for key in ("datagrams", "overruns", "lost"))
    finding = (
        f"The delay bound assumes that no hop takes more than D = {counted(summary['max_delay'], 'slot')}. "
        f"Of {counted(total, 'datagram')}, {tally(overruns)} took longer"
        + (f", and {lost:,} were lost or damaged." if lost else ".")
    )
    if (overruns or lost) and summary["verdict"] == "held" and summary["bound_slots"] is not None:
        finding += " No message was late because of it."
    caption = (
        "Each direction of each link in use, the slowest first. Injected is the delay that the testbed set; "
        "measured runs from the slot of sending to the receiver's first slot after the arrival."
    )
    if len(links) > MAX_PLOTTED_LINKS:
        caption += f" These are the slowest {MAX_PLOTTED_LINKS} of {len(links):,}."
    header = ["Link", "#Datagrams", "#Lost or damaged", "#Over D"]
    header += [
        f"#{kind} {figure}" for kind in ("Injected", "Measured") for figure in ("median", "p99", "max")
    ]
    rows = [
        [
            f"{link['from']} → {link['to']}",
            *(number(link[key]) for key in ("datagrams", "lost", "overruns")),
            *(number(value) for key in ("injected_slots", "measured_slots") for value in link[key].values()),
        ]
        for link in links
    ]
    picture = Picture("link-delays", caption, partial(_draw, links[:MAX_PLOTTED_LINKS], summary["max_delay"]))
    return [finding, picture, Table(header, rows, "The figures for each link")]


def _draw(links: list[dict[str, Any]], max_delay: int, figure: Figure) -> None:
    axes = row_chart(
        figure, [arrow(link["from"], link["to"]) for link in links], 0.165 if len(links) > 8 else 0.25
    )
    longest = max_delay
    for kind, shift, colour in ("injected", -0.18, "#b8b8b8"), ("measured", 0.18, BLUE):
        rows = np.arange(len(links)) + shift
        median, most = (
            np.array([link[f"{kind}_slots"][key] for link in links], float) for key in ("p50", "max")
        )
        axes.hlines(rows, 0, most, color=colour, linewidth=3.6, label=f"longest {kind}")
        label = "median" if kind == "measured" else None
        axes.plot(median, rows, "o", markersize=3.6, mfc="white", mec=INK, mew=0.6, label=label)
        longest = max(longest, np.nan_to_num(most).max())
    axes.axvline(max_delay, label=f"D = {max_delay}", **BOUND_STYLE)
    axes.set(xlim=(0, 1.06 * longest), xlabel="delay of one hop (slots)")
    axes.xaxis.set_major_locator(MaxNLocator(10, steps=[1, 2, 5, 10], integer=True))
    legend_above(axes)
