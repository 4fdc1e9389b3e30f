"""The planner's speed, the quality of its plans, and how it grows."""

import math
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from itertools import count, islice
from pathlib import Path
from random import Random
from statistics import fmean

import networkx as nx

from benchmarks.figure import Figure
from benchmarks.measuring import best_seconds, peak_megabytes, tenfold_seconds
from benchmarks.optimal_plans import optimal_plan
from tercet.errors import InputError
from tercet.planning import Plan, make_plan
from tercet.topology import Topology, load_topology

SOURCES = ("1", "2", "3")
USUAL_NODES, USUAL_RADIUS = 10_000, 0.025

# Far apart in the unit square, so that paths lengthen as the network grows.
SOURCE_POSITIONS = ((0.2, 0.2), (0.8, 0.2), (0.5, 0.8))

PLAN_COMMAND = [str(Path(sys.executable).with_name("tercet")), "plan"]


def against_paper_planner() -> list[Figure]:
    topology = load_topology("er:128,0.5")
    make_plan(load_topology("star"), SOURCES, planner="paper")  # so that loading HiGHS is not timed
    job = partial(make_plan, topology, SOURCES)
    ours, peer = best_seconds(job, partial(job, planner="paper"))
    name, target = "Multicast plan of er:128,0.5", "at least 20 times faster"
    return [Figure(name, ours, peer, "s", "--planner paper", target, 20 * ours <= peer)]


def whole_command() -> list[Figure]:
    """Tercet is timed from start to exit. networkx is timed for its flow alone, with the graph in memory."""
    topology = _geometric(USUAL_NODES)
    sources = _far_sources(topology)
    graph = nx.Graph()
    graph.add_edges_from(topology.links, capacity=1)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "geometric.edges")
        file.write_text("".join(f"{u} {v}\n" for u, v in topology.links))
        command = [*PLAN_COMMAND, str(file), "--sources", ",".join(sources)]
        ours, peer = best_seconds(
            partial(subprocess.run, command, check=True, capture_output=True),
            partial(nx.maximum_flow, graph, *sources[:2]),
            runs=5,
        )
    name = f"tercet plan of a {USUAL_NODES:,}-node file"
    return [Figure(name, ours, peer, "s", "one networkx maximum flow", "faster", ours < peer)]


def against_optimum() -> list[Figure]:
    pairs = [
        ((plan.longest_path, len(plan.relays)), optimal_plan(topology, SOURCES, plan.h))
        for topology, plan in islice(_small_plans(), 100)
    ]
    figures = []
    for index, (name, unit) in enumerate([("Longest path", "hops"), ("Relays used", "relays")]):
        ours, peer = (fmean(pair[side][index] for pair in pairs) for side in (0, 1))
        title = f"{name}, mean of 100 random graphs of up to 30 nodes"
        figures.append(
            Figure(title, ours, peer, unit, "exact integer program", "within 10%", ours <= 1.1 * peer)
        )
    return figures


def at_ten_times_the_size() -> list[Figure]:
    """Measure how planning grows. Merely reading the links is timed too, to show what cache misses add."""
    topologies = [_geometric(USUAL_NODES), _geometric(10 * USUAL_NODES)]
    jobs = [partial(make_plan, topology, _far_sources(topology)) for topology in topologies]
    links = len(topologies[1].links) / len(topologies[0].links)
    name = f"from {USUAL_NODES:,} to {10 * USUAL_NODES:,} nodes"
    figures = []
    for measure, (usual, large) in ("time", tenfold_seconds(*jobs)), ("memory", map(peak_megabytes, jobs)):
        growth = large / usual
        figures.append(
            Figure(f"Planning {measure} {name}", growth, links, "×", "links", "no more", growth <= links)
        )
    usual, large = best_seconds(*(partial(_number_links, topology) for topology in topologies))
    return [
        *figures,
        Figure(f"Time to read the links {name}", large / usual, links, "×", "links", "report", None),
    ]


def _number_links(topology: Topology) -> list[int]:
    number = {node: index for index, node in enumerate(topology.nodes)}
    return [number[node] for link in topology.links for node in link]


def _small_plans() -> Iterator[tuple[Topology, Plan]]:
    """Erdős–Rényi and geometric graphs in turn, leaving out those whose sources are apart."""
    random = Random(1)
    for seed in count(1):
        nodes = random.randint(8, 30)
        uniform, local = (
            f"er:{nodes},{random.uniform(0.1, 0.5):.2f}",
            f"geometric:{nodes},{random.uniform(0.25, 0.5):.2f}",
        )
        try:
            topology = load_topology(uniform if seed % 2 else local, seed)
            yield topology, make_plan(topology, SOURCES)
        except InputError:
            continue


def _geometric(nodes: int) -> Topology:
    """The mean degree is the same at every size."""
    return load_topology(f"geometric:{nodes},{USUAL_RADIUS * math.sqrt(USUAL_NODES / nodes):.6f}")


def _far_sources(topology: Topology) -> list[str]:
    return [
        min((math.dist(position, place), node) for node, position in topology.positions.items())[1]
        for place in SOURCE_POSITIONS
    ]


BENCHMARKS = {
    "plan-paper": against_paper_planner,
    "plan-command": whole_command,
    "plan-quality": against_optimum,
    "plan-growth": at_ten_times_the_size,
}
