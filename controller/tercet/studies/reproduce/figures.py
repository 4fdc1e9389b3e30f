"""The paper's four figures as plots, and their numbers as CSV."""

import csv
import io
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from tercet.report.plots.picture import COLOURS, DASHES, Picture, chart, render
from tercet.results.folder import Folder
from tercet.studies.reproduce.summary import Row

_MARKERS = "os^"
_FORMATS = ("png", "pdf")


class _Plot(NamedTuple):
    name: str
    title: str
    y_label: str
    curves: Mapping[str, str]
    """Each curve's label, by its column in graphs.csv."""


def _transmissions(demand: str) -> _Plot:
    return _Plot(
        f"{demand}-transmissions",
        f"{demand.capitalize()}: relay transmissions for the same messages",
        "transmissions for one slot's messages",
        {f"{demand}_routing": "routing", f"{demand}_coded": "coding"},
    )


_PLOTS = (
    _Plot(
        "unicast-paths",
        "Unicast: the corner point that favours sources 1 and 2",
        "paths, each with rate 1",
        {
            "sum_rate": "sum rate, all three pairs",
            "paths_1_2": "between 1 and 2",
            "paths_1_3": "between 1 and 3",
        },
    ),
    _Plot(
        "multicast-blocks",
        "Multicast: the blocks and the smallest cut",
        "count",
        {"h": "cut h", "line_stars": "line-stars Q, each with rate ½", "rings": "rings R, each with rate 1"},
    ),
    _transmissions("multicast"),
    _transmissions("unicast"),
)


def _draw(plot: _Plot, averages: Sequence[Row], figure: Figure) -> None:
    axes = chart(figure, 2.8)
    nodes = [row["nodes"] for row in averages]
    for place, (column, label) in enumerate(plot.curves.items()):
        values = [row[column] for row in averages]
        style = {"color": COLOURS[place], "linestyle": DASHES[place], "marker": _MARKERS[place]}
        axes.plot(nodes, values, label=label, clip_on=False, **style)
    axes.set(xticks=nodes, xlabel="nodes (each point is the mean of ten graphs, p = 0.1 to 1)")
    axes.set(ylabel=plot.y_label, ylim=(0, None))
    axes.set_title(plot.title, loc="left")
    axes.grid(axis="y")
    axes.legend(loc="upper left")


def _csv(rows: Sequence[Row], columns: Sequence[str]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def write_figures(folder: Folder, found: Mapping[str, Any]) -> None:
    ring = found["four_source_ring"]
    folder.write_text("graphs.csv", _csv(found["graphs"], list(found["graphs"][0])))
    folder.write_text("four-source-ring.csv", _csv([ring], list(ring)))
    for plot in _PLOTS:
        folder.write_text(f"{plot.name}.csv", _csv(found["averages"], ["nodes", *plot.curves]))
        picture = Picture(plot.name, plot.title, partial(_draw, plot, found["averages"]))
        for file_format in _FORMATS:
            folder.write_bytes(f"{plot.name}.{file_format}", render(picture, file_format))
