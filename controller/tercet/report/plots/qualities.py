"""The losses that a topology file gives, on a drawing of its plan."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from tercet.experiment.link_quality import DEFAULT_MAX_LOSS, link_loss
from tercet.planning import Plan
from tercet.report.analysis.layout import Layout, Places
from tercet.report.plots.picture import INK, RED, segments
from tercet.topology import Topology

MAX_LABELLED_LINKS = 60
_LEAST_LABELLED = 0.005
_CLASSES: list[tuple[float, float, dict[str, Any]]] = [
    (0.1, DEFAULT_MAX_LOSS, {"color": "#8c8c8c", "linestyle": (0, (3, 2)), "linewidth": 0.9}),
    (DEFAULT_MAX_LOSS, 1, {"color": RED, "linestyle": (0, (1, 1.5)), "linewidth": 1.1}),
]


def draw_qualities(
    axes: Axes, topology: Topology, plan: Plan, layout: Layout, places: Places
) -> list[tuple[str, dict[str, Any]]]:
    """Idle links are dashed by their loss, and those in use are labelled. Return the legend's entries."""
    if not topology.losses:
        return []
    used = {frozenset(link) for block in plan.blocks for link in block.links}
    shown = [link for link in topology.links if layout.nodes.keys() >= set(link)]
    ends = places[np.array([[layout.nodes[end] for end in link] for link in shown], int).reshape(-1, 2)]
    losses = np.array([link_loss(topology, link) for link in shown])
    in_use = np.array([frozenset(link) in used for link in shown], bool)
    keys = []
    for least, most, style in _CLASSES:
        if (rows := ~in_use & (losses > least) & (losses <= most)).any():
            segments(axes, ends[rows], **style)
            keys.append((f"idle link that loses {least:.0%} to {most:.0%}", style))
    labelled = np.flatnonzero(in_use & (losses >= _LEAST_LABELLED))
    for row in labelled[np.argsort(-losses[labelled], kind="stable")][:MAX_LABELLED_LINKS]:
        middle, backing = ends[row].mean(), {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 0.7}
        axes.text(
            middle.real,
            middle.imag,
            f"{losses[row]:.0%}",
            size=6.5,
            color=INK,
            ha="center",
            va="center",
            bbox=backing,
        )
    if len(labelled):
        keys.append(("%: the file's loss in a link's worse direction", {}))
    return keys
