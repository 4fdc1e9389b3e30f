"""Which nodes a drawing shows, and where. A place is the complex number x + iy.

If the topology file gives enough positions, they are used, and the drawing is a map. Otherwise the nodes are
placed so that their distances on the page come close to their distances in hops. An idle node is one that no
plan uses.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tercet.planning import Plan
from tercet.topology import Topology
from tercet.topology.builder import Link
from tercet.topology.sources import hops_from

Places = NDArray[np.complex128]
Pairs = NDArray[np.int64]

# A larger network is shown by the idle nodes nearest to the plan. A map stays legible with more of them.
MAX_IDLE_ON_MAP, MAX_IDLE = 1000, 300
# With fewer coordinates than this share, the guessed places would outweigh the given ones.
LEAST_PLACED_SHARE = 1 / 3
_MAX_RELAXED = 700  # `_relaxed` takes time in the square of the number of nodes
_PIVOTS = 24  # the nodes from which `_projected` measures distances
_IDLE_LINK_LENGTH = 0.55  # a link in use has length 1
_OUTSKIRTS = 1.1  # how far idle nodes may reach beyond the plan, in radii of the plan
_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)


@dataclass(frozen=True)
class Layout:
    nodes: dict[str, int]
    """Each shown node's row in `places`. The first `used` are part of a plan."""
    used: int
    places: Places
    links: Pairs
    from_file: bool
    """Whether the places are the topology file's own positions."""


def lay_out(topology: Topology, plans: Sequence[Plan]) -> Layout:
    """One layout for all of a run's plans, so that their drawings can be compared."""
    used = list(dict.fromkeys(node for plan in plans for node in (*plan.sources, *plan.relays)))
    given = topology.positions
    from_file = len(given) >= LEAST_PLACED_SHARE * len(topology.nodes) and len(set(given.values())) > 1
    nearest_first = list(hops_from(topology.neighbours(), used))
    shown = nearest_first[: len(used) + (MAX_IDLE_ON_MAP if from_file else MAX_IDLE)]
    if from_file and len(topology.nodes) <= len(used) + MAX_IDLE_ON_MAP:
        shown += [node for node in topology.nodes if node in given]
    nodes = {node: row for row, node in enumerate(dict.fromkeys(shown))}
    links = _rows(nodes, topology.links)
    places = np.array([complex(*given[node]) if node in given else np.nan for node in nodes], complex)
    if from_file := from_file and len(np.unique(places[~np.isnan(places)])) > 1:
        places = _filled(places, links)
    else:
        busy = _rows(nodes, list({link for plan in plans for block in plan.blocks for link in block.links}))
        places = _computed(
            len(nodes), len(used), len(plans[0].sources), links, np.unique(np.sort(busy), axis=0)
        )
    return Layout(nodes, len(used), places, links, from_file)


def _rows(nodes: dict[str, int], links: Sequence[Link]) -> Pairs:
    """The links between shown nodes, each as its two rows of `places`."""
    rows = [(nodes[u], nodes[v]) for u, v in links if u in nodes and v in nodes]
    return np.array(rows, np.int64).reshape(-1, 2)


def _directions(count: int) -> Places:
    """Unit steps that differ for each node, to part nodes that would lie on one spot."""
    return np.asarray(np.exp(1j * _GOLDEN_ANGLE * np.arange(count)), complex)


def _filled(places: Places, links: Pairs) -> Places:
    """Put each node that has no coordinates beside its neighbours, in a square of side 1."""
    known = ~np.isnan(places)
    places = places / np.abs(places[known].view(float)).max()  # so that differences cannot overflow
    places -= complex(places[known].real.min(), places[known].imag.min())
    places /= places[known].view(float).max() or 1
    beside = 0.03 * _directions(len(places))
    ends, others = np.concatenate([links, links[:, ::-1]]).T
    while (reach := known[others] & ~known[ends]).any():
        sums = np.zeros(len(places), complex)
        np.add.at(sums, ends[reach], places[others[reach]])
        counts = np.bincount(ends[reach], minlength=len(places))
        new = counts > 0
        places[new] = sums[new] / counts[new] + beside[new]
        known |= new
    places[~known] = np.linspace(0, 1, (~known).sum()) - 0.08j
    return np.asarray(places, complex)


def _computed(count: int, used: int, sources: int, links: Pairs, busy: Pairs) -> Places:
    """Places for `count` nodes, of which the first `used` are the plan's, beginning with its `sources`.

    The plan is laid out alone, by its `busy` links, so that its shape is clear. The idle nodes are then
    placed around it.
    """
    places = np.zeros(count, complex)
    pivots = np.unique(np.linspace(0, used - 1, _PIVOTS).astype(int))
    places[:used] = _projected(_distances(used, busy, np.ones(len(busy)), pivots))
    if used <= _MAX_RELAXED:
        distances = _distances(used, busy, np.ones(len(busy)))
        places[:used] = _relaxed(places[:used], distances, 0, 100)
        # Every block meets at the sources, so many short blocks would pull them into one knot.
        # If so, the sources are fixed far apart, and the other nodes are placed anew.
        side = 0.9 * used**0.5
        if used > 8 and distances[:sources, :sources].max() < side:
            places[:sources] = np.array([-0.5, 0.5, 0.85j])[:sources] * side - 0.3j * side * (sources - 2)
            stretch = max(1, side / 2.1)
            places[:used] = _relaxed(places[:used], stretch * distances[sources:], sources, 100)
    if count > used:
        lengths = np.where(links.max(axis=1) < used, 1, _IDLE_LINK_LENGTH)
        distances = _distances(count, links, lengths, np.arange(used, count))
        anchors = places[distances[:, :used].argmin(axis=1)]
        outward = anchors - places[:used].mean() + 0.5 * _directions(count - used)
        places[used:] = anchors + outward / np.abs(outward) * distances[:, :used].min(axis=1)
        places = _relaxed(places, distances, used, 60 if count <= _MAX_RELAXED else 5)
    places -= places[:used].mean()
    places = _drawn_in(places, used)
    # Pages are wide, so the longest direction is turned level.
    places -= places.mean()
    return np.asarray(places * np.exp(-0.5j * np.angle((places**2).sum())), complex)


def _drawn_in(places: Places, used: int) -> Places:
    """Shrink the idle outskirts, as through a lens, so that the plan keeps much of the picture."""
    radii = np.maximum(np.abs(places), 1e-9)
    inner = radii[:used].max()
    beyond = np.maximum(radii - inner, 0)
    shrink = min(1, _OUTSKIRTS * inner / (beyond.max() or 1))
    return np.asarray(places * (radii - beyond * (1 - shrink)) / radii, complex)


def _distances(
    count: int, links: Pairs, lengths: NDArray[np.float64], starts: Pairs | None = None
) -> NDArray[np.float64]:
    """From each of `starts`, or each node, to each node. Nodes that no path joins count as far apart."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    graph = csr_array((lengths, tuple(links.T.astype(np.int32))), shape=(count, count))
    distances = dijkstra(graph, directed=False, indices=starts)
    apart = np.isinf(distances)
    return np.asarray(np.where(apart, distances[~apart].max() + 2, distances), float)


def _projected(distances: NDArray[np.float64]) -> Places:
    """Pivot multidimensional scaling (Brandes and Pich): the rough shape, in linear time."""
    squares = distances**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    _, weights, axes = np.linalg.svd(centred, full_matrices=False)
    places = axes[0] * weights[0] ** 0.5 + 1j * axes[1] * weights[1] ** 0.5
    places *= distances.max() / 2 / (np.abs(places).max() or 1)
    return np.asarray(places + 0.05 * _directions(len(places)), complex)


def _relaxed(places: Places, distances: NDArray[np.float64], fixed: int, rounds: int) -> Places:
    """Move the nodes so that their distances come closer to `distances`, by stress majorisation.

    The first `fixed` nodes stay where they are, and have no rows in `distances`.
    """
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    weights /= weights.sum(axis=1, keepdims=True)
    reach = weights * distances
    for _ in range(rounds):
        moving = places[fixed:]
        push = reach / np.maximum(np.abs(moving[:, None] - places), 1e-9)
        wanted = np.einsum("ij,j->i", weights - push, places) + push.sum(axis=1) * moving
        places[fixed:] += 0.9 * (wanted - moving)  # whole steps can swing for ever
    return places


def parted(places: Places, gap: float) -> Places:
    """Nudge apart the nodes that are closer than `gap`, such as routers in one town."""
    places = places + 0.01 * gap * _directions(len(places))
    for _ in range(60):
        offsets = places[:, None] - places
        lengths = np.abs(offsets) + gap * np.eye(len(places))
        if lengths.min() > 0.97 * gap:
            break
        places += 0.4 * (offsets / lengths * np.maximum(gap - lengths, 0)).sum(axis=1)
    return places
