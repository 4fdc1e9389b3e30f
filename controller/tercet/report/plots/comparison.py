"""A comparison's pictures: a bar for each scheme, and each scheme's distribution of latency."""

from functools import partial
from math import ceil
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from tercet.phrases import legible
from tercet.report.analysis.latencies import Unit
from tercet.report.analysis.thinning import Values
from tercet.report.plots.picture import COLOURS, DASHES, GREY, Picture, chart, legend_above, row_chart
from tercet.report.text.numbers import number


class Curve(NamedTuple):
    """One scheme's distribution of latency."""

    label: str
    latencies: Values
    counts: Values
    """How many deliveries took no longer than each of the latencies."""
    expected: int
    """The count that stands for 100%."""
    bound_slots: int | None


def bar_chart(
    name: str, caption: str, labels: list[str], values: list[float], axis: str, digits: int
) -> Picture:
    """A bar for each label. Its value stands beside it with at most `digits` decimals."""
    return Picture(name, caption, partial(_draw_bars, labels, values, axis, digits))


def latency_curves(caption: str, curves: list[Curve], unit: Unit) -> Picture:
    return Picture("latency-distribution", caption, partial(_draw_curves, curves, unit))


def _draw_bars(labels: list[str], values: list[float], axis: str, digits: int, figure: Figure) -> None:
    axes = row_chart(figure, [legible(label, 30) for label in labels], 0.26, top=0.1)
    rows, lengths = range(len(labels)), np.nan_to_num(values)
    bars = axes.barh(rows, lengths, 0.65, color=[COLOURS[row % len(COLOURS)] for row in rows])
    axes.bar_label(bars, [number(value, digits) for value in values], padding=3, size=8.5)
    axes.set(xlim=(0, 1.13 * lengths.max() or 1), xlabel=axis)


def _draw_curves(curves: list[Curve], unit: Unit, figure: Figure) -> None:
    columns = 5 if len(curves) <= 3 else 3
    axes = chart(figure, 2.4, top=0.2 + 0.2 * ceil((len(curves) + 2) / columns))
    for place, (label, values, counts, expected, bound_slots) in enumerate(curves):
        if not len(values):
            continue
        colour, shares = COLOURS[place % len(COLOURS)], counts / max(expected, counts[-1])
        style = {"color": colour, "linestyle": DASHES[place % len(DASHES)], "label": legible(label, 30)}
        axes.step(np.append(values[0], values), np.append(0, shares), where="post", linewidth=1.7, **style)
        axes.plot(values[-1], shares[-1], "o", color=colour, markersize=4.5)
        if bound_slots is not None:
            axes.plot(bound_slots, 1.05, "v", color=colour, markersize=6)
    axes.plot([], [], "o", color=GREY, markersize=4.5, label="slowest")
    if any(curve.bound_slots is not None for curve in curves):
        axes.plot([], [], "v", color=GREY, markersize=6, label="bound")
    axes.set(xlabel=f"latency ({unit.name})", ylabel="deliveries", ylim=(0, 1.09))
    axes.set_xlim(left=0)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid()
    legend_above(axes, columns)
