"""Plans for four to sixteen sources: how near they come to the capacity, and how long they take."""

import time
from collections.abc import Iterator, Sequence
from itertools import count, islice
from random import Random
from statistics import fmean, median
from typing import NamedTuple

from benchmarks.figure import Figure
from tercet.planning import make_plan
from tercet.topology import Topology, load_topology
from tercet.topology.sources import reachable

MOST_NODES = 30


class Outcome(NamedTuple):
    share_of_capacity: float
    seconds: float


def up_to_eight() -> list[Figure]:
    return _figures("200 random graphs with 4 to 8 sources", range(4, 9), 200, judged=True)


def twelve_and_sixteen() -> list[Figure]:
    return [
        figure
        for sources in (12, 16)
        for figure in _figures(f"15 random graphs with {sources} sources", [sources], 15, judged=False)
    ]


def _figures(title: str, source_counts: Sequence[int], graphs: int, *, judged: bool) -> list[Figure]:
    import scipy.optimize  # noqa: F401 (so that loading it is not timed)

    cases = list(islice(_random_cases(source_counts), graphs))
    ours, routing = ([_plan(*case, coded=coded) for case in cases] for coded in (True, False))
    shares = [[outcome.share_of_capacity for outcome in side] for side in (ours, routing)]
    seconds = [[outcome.seconds for outcome in side] for side in (ours, routing)]
    rows = [
        ("Mean share of capacity", [*map(fmean, shares)], "", "at least 0.98", fmean(shares[0]) >= 0.98),
        ("Least share of capacity", [*map(min, shares)], "", "at least 0.7", min(shares[0]) >= 0.7),
        ("Median CPU time of a plan", [*map(median, seconds)], "s", "under 1 s", median(seconds[0]) < 1),
        ("Longest CPU time of a plan", [*map(max, seconds)], "s", "report", None),
    ]
    return [
        Figure(
            f"{name}, {title}",
            value,
            peer,
            unit,
            "routing",
            target if judged else "report",
            met if judged else None,
        )
        for name, (value, peer), unit, target, met in rows
    ]


def _plan(topology: Topology, sources: Sequence[str], *, coded: bool) -> Outcome:
    start = time.process_time()
    plan = make_plan(topology, sources, purpose="coded" if coded else "routing")
    return Outcome(float(plan.multicast_rate / plan.capacity), time.process_time() - start)


def _random_cases(source_counts: Sequence[int]) -> Iterator[tuple[Topology, list[str]]]:
    """Erdős–Rényi and geometric graphs in turn, with sources drawn from the nodes that reach node 1."""
    random = Random(max(source_counts))
    for seed in count(1):
        sources = random.choice(source_counts)
        nodes = random.randint(sources + 2, MOST_NODES)
        uniform, local = random.uniform(0.1, 0.5), random.uniform(0.25, 0.5)
        topology = load_topology(
            f"er:{nodes},{uniform:.2f}" if seed % 2 else f"geometric:{nodes},{local:.2f}", seed
        )
        connected = sorted(reachable(topology.neighbours(), "1"))
        if len(connected) >= sources:
            yield topology, random.sample(connected, sources)


BENCHMARKS = {"plan-many": up_to_eight, "plan-sixteen": twelve_and_sixteen}
