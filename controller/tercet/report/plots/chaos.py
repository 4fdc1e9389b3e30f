"""The slowest delivery of each run of a chaos search, in a row for each delay model or kind of fault."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tercet.phrases import legible
from tercet.report.analysis.thinning import Values
from tercet.report.plots.picture import BLUE, BOUND_STYLE, ORANGE, RED, Picture, legend_above, row_chart
from tercet.report.text.numbers import number
from tercet.results.sheets import Sheet

Groups = dict[str, Values]
"""For each delay model or kind of fault, the indices of its rows in runs.csv."""

MARKS_IN_A_ROW = 150
_WIDEST_LINEAR = 12  # if the greatest mark is more than so many times the least, the axis is logarithmic
_MARKS = {"held": ("o", BLUE), "assumption-broken": ("s", ORANGE), "violated": ("X", RED)}


def slowest_by_group(name: str, caption: str, runs: Sheet, groups: Groups) -> Picture:
    return Picture(name, caption, partial(_draw, runs, groups))


def _draw(runs: Sheet, groups: Groups, figure: Figure) -> None:
    axes = row_chart(figure, list(map(legible, groups)), 0.28)
    bounds = np.unique(runs["bound_slots"])
    # Different bounds cannot share an axis of slots.
    relative = len(bounds) > 1 and bounds[0] > 0
    values = runs["max_latency_slots"] / (runs["bound_slots"] if relative else 1)
    for shift, (verdict, (marker, colour)) in zip((0, 1, -1), _MARKS.items(), strict=True):
        marks = np.concatenate(
            [
                _thinned(values[own[runs["verdict"][own] == verdict]]) + 1j * (row + 0.2 * shift)
                for row, own in enumerate(groups.values())
            ]
        )
        if len(marks):
            label = verdict.replace("-", " ")
            axes.plot(
                marks.real, marks.imag, marker, color=colour, markersize=5, mec="white", mew=0.4, label=label
            )
    if relative or (len(bounds) == 1 and not np.isnan(bounds[0])):
        label = "bound" if relative else f"bound: {bounds[0]:g} slots"
        axes.axvline(1 if relative else bounds[0], label=label, zorder=1, **BOUND_STYLE)
    log = axes.dataLim.x1 > _WIDEST_LINEAR * axes.dataLim.x0
    meaning = "slowest delivery " + ("÷ the run's bound" if relative else "(slots)")
    axes.set_xlabel(meaning + (", on a logarithmic scale" if log else ""))
    if log:
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter(lambda value, _: number(value))
    else:
        axes.set_xlim(0, 1.04 * axes.dataLim.x1)
        axes.xaxis.set_major_locator(MaxNLocator(10, steps=[1, 2, 5, 10], integer=not relative))
    legend_above(axes)


def _thinned(values: Values) -> Values:
    """The greatest value in each of a fixed number of bands."""
    distinct = np.unique(values[values > 0])
    if len(distinct) <= MARKS_IN_A_ROW:
        return distinct
    edges = np.geomspace(distinct[0], distinct[-1], MARKS_IN_A_ROW)
    return distinct[np.unique(np.searchsorted(distinct, edges, "right") - 1)]
