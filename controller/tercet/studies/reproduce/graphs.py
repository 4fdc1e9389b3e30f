"""The paper's simulation: Erdős–Rényi graphs, each planned for both demands and run under both schemes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from random import Random
from typing import NamedTuple

import numpy as np

from tercet.errors import RunError
from tercet.experiment.model import Experiment
from tercet.experiment.prepare import Planned, plan_for, prepare
from tercet.measurement.tables import Column, joined
from tercet.runner import execute
from tercet.settings.options import Settings
from tercet.topology import Topology, load_topology

# The paper says that it used ten values, but not which.
PROBABILITIES = tuple(tenths / 10 for tenths in range(1, 11))
# With D = 1 a run has almost no start or end in which only one direction flows, so it can be short.
_SLOTS = 60
_RUN = Settings("", on="sim", max_delay=1, slots=_SLOTS, size=16)


class Draw(NamedTuple):
    """What one random graph is drawn and planned from."""

    nodes: int
    p: float
    seed: int
    planner: str


@dataclass(frozen=True)
class Graph:
    """A row of graphs.csv. Transmissions are the relays', for what the coded scheme delivers in one slot."""

    nodes: int
    p: float
    seed: int
    links: int
    paths_1_2: int
    paths_1_3: int
    sum_rate: int
    h: int
    rings: int
    line_stars: int
    multicast_coded: float
    multicast_routing: float
    unicast_coded: float
    unicast_routing: float


def draws(sizes: Sequence[int], seed: int, planner: str) -> list[Draw]:
    return [Draw(nodes, p, seed, planner) for nodes in sizes for p in PROBABILITIES]


def _connected(draw: Draw) -> tuple[Settings, Topology]:
    """Draw until the three sources can reach each other. Only then does a built-in have `sources`."""
    target = f"er:{draw.nodes},{draw.p}"
    seeds = Random(f"{draw.seed}/{target}")
    while True:
        seed = seeds.randrange(10**6)
        if (topology := load_topology(target, seed)).sources:
            return replace(_RUN, target=target, seed=seed, planner=draw.planner), topology


def _counts(experiment: Experiment) -> tuple[Column, Column]:
    """Run an experiment. Return the relays' transmissions on each lane, and the deliveries on each."""
    outcome, lanes = execute(experiment), len(experiment.first.lanes)
    if outcome.summary["verdict"] != "held":
        raise RunError(f"this run did not hold, so its counts cannot be used: {outcome.summary['command']}")
    hops, messages = joined(list(outcome.findings.hops())), joined(list(outcome.findings.deliveries))
    # A broadcast is recorded once for each neighbour, always with the same tag.
    by_relays = hops["node"] >= len(experiment.plan.sources)
    _, first = np.unique(hops["tag"][by_relays], return_index=True)
    return np.bincount(hops["lane"][by_relays][first], minlength=lanes), np.bincount(messages["lane"])


def _transmissions(settings: Settings, planned: Planned) -> tuple[float, float]:
    """Return the relays' transmissions in a slot with coding, and with routing for the same messages."""
    if not planned[1].blocks:
        return 0, 0
    coded_sends, coded_deliveries = _counts(prepare(replace(settings, scheme="coded"), planned))
    routed_sends, routed_deliveries = _counts(prepare(replace(settings, scheme="routing"), planned))
    # Routing delivers less in the same time, so each lane's count is scaled up to coding's deliveries.
    scaled_sends = routed_sends * coded_deliveries / routed_deliveries
    return round(float(coded_sends.sum()) / _SLOTS, 3), round(float(scaled_sends.sum()) / _SLOTS, 3)


def study(draw: Draw) -> Graph:
    """Draw one graph, and plan and run it for multicast and for unicast."""
    settings, topology = _connected(draw)
    unicast_settings = replace(settings, demand="unicast")
    multicast, unicast = plan_for(settings, topology), plan_for(unicast_settings, topology)
    multicast_coded, multicast_routing = _transmissions(settings, multicast)
    unicast_coded, unicast_routing = _transmissions(unicast_settings, unicast)
    kinds = [block.kind for block in multicast[1].blocks]
    rates = unicast[1].unicast_rates
    return Graph(
        nodes=draw.nodes,
        p=draw.p,
        seed=settings.seed,
        links=len(topology.links),
        paths_1_2=int(rates[0]),
        paths_1_3=int(rates[1]),
        sum_rate=int(sum(rates)),
        h=multicast[1].h,
        rings=kinds.count("ring"),
        line_stars=kinds.count("line-star"),
        multicast_coded=multicast_coded,
        multicast_routing=multicast_routing,
        unicast_coded=unicast_coded,
        unicast_routing=unicast_routing,
    )
