"""From the graphs to the averages that the paper plots, and to its statements."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from math import fsum
from statistics import fmean
from typing import Any

from tercet.results.model import RESULTS_FORMAT
from tercet.studies.reproduce import four_sources
from tercet.studies.reproduce.graphs import Graph
from tercet.version import VERSION

Row = dict[str, float]
_NOT_AVERAGED = ("nodes", "p", "seed")


def _averages(rows: Sequence[Row]) -> list[Row]:
    """Return a row of means for each size of graph."""
    columns = [column for column in rows[0] if column not in _NOT_AVERAGED]
    return [
        {"nodes": nodes}
        | {
            column: round(fmean(row[column] for row in rows if row["nodes"] == nodes), 3)
            for column in columns
        }
        for nodes in sorted({row["nodes"] for row in rows})
    ]


def summarise(graphs: Sequence[Graph], planner: str, seed: int) -> dict[str, Any]:
    """Return what `tercet reproduce --json` prints."""
    rows = [asdict(graph) for graph in graphs]

    def ratio(above: str, below: str) -> float | None:
        total = fsum(row[below] for row in rows)
        return round(fsum(row[above] for row in rows) / total, 3) if total else None

    return {
        "format": RESULTS_FORMAT,
        "version": VERSION,
        "planner": planner,
        "seed": seed,
        "routing_over_coded": {
            demand: ratio(f"{demand}_routing", f"{demand}_coded") for demand in ("unicast", "multicast")
        },
        "multicast_rate": {
            "rings": round(fmean(graph.rings for graph in graphs), 3),
            "line_stars": round(fmean(graph.line_stars / 2 for graph in graphs), 3),
        },
        "graphs_reaching_h": sum(2 * graph.rings + graph.line_stars == graph.h for graph in graphs),
        "four_source_ring": {
            "blocks": four_sources.measured_rate(four_sources.ONE_BLOCK, seed),
            "split_routing": four_sources.measured_rate(four_sources.RING, seed),
            "cut_bound": float(four_sources.cut_bound()),
        },
        "averages": _averages(rows),
        "graphs": rows,
    }


# The rows below would puzzle a reader, or flatter coding, without these.
REMARKS = (
    "By the paper's own counts, routing needs 50% more on a line-star and 100% more on a ring, so no plan "
    "gives 30% more. The paper's figure fits as the share that coding saves on line-stars, which is 33%.",
    "As in the paper, routing here takes coding's blocks, and only the relays' sends are counted. "
    "`tercet compare` gives the smaller gain over the best routing, with all nodes counted.",
)


def beside_the_paper(found: Mapping[str, Any]) -> list[Sequence[str]]:
    """Return a table: a row of headings, and then each result with what the paper says."""
    rates, ring = found["multicast_rate"], found["four_source_ring"]

    def extra(demand: str) -> str:
        ratio = found["routing_over_coded"][demand]
        return "no relay is used" if ratio is None else f"{ratio - 1:.0%} (coding saves {1 - 1 / ratio:.0%})"

    return [
        ("result", "paper", "here"),
        ("routing's extra relay sends, unicast", "100%", extra("unicast")),
        ("routing's extra relay sends, multicast", "about 30%", extra("multicast")),
        (
            "mean rate from line-stars : rings",
            "stars more",
            f"{rates['line_stars']:.2f} : {rates['rings']:.2f}",
        ),
        ("graphs in which 2R + Q = h", "all", f"{found['graphs_reaching_h']} of {len(found['graphs'])}"),
        ("four-source ring, blocks", "1/3", f"{ring['blocks']:.3f}"),
        ("four-source ring, split routing", "2/3", f"{ring['split_routing']:.3f}"),
    ]
