"""The time and the memory that a job takes."""

import gc
import math
import time
import tracemalloc
from collections.abc import Callable, Sequence


def best_seconds(*jobs: Callable[[], object], runs: int = 3) -> list[float]:
    """The jobs take turns, so that a busy spell on the host slows them all."""
    best = [math.inf] * len(jobs)
    for _ in range(runs):
        for index, job in enumerate(jobs):
            gc.collect()
            start = time.perf_counter()
            job()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def peak_megabytes(job: Callable[[], object]) -> float:
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def tenfold_seconds(usual: Callable[[], object], large: Callable[[], object]) -> list[float]:
    """The small job is timed ten times over, or it alone could fit into the host's quick spells."""

    def ten_times() -> None:
        for _ in range(10):
            usual()

    ten, one = best_seconds(ten_times, large)
    return [ten / 10, one]


def of_median_ratio(rounds: Sequence[Sequence[float]]) -> tuple[float, float]:
    """Each round is a figure and its peer, measured in turn because a host's speed drifts."""
    ours, peer = sorted(rounds, key=lambda pair: pair[0] / pair[1])[len(rounds) // 2]
    return ours, peer
