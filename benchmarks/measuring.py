"""The time and the memory that a job takes."""

import gc
import math
import time
import tracemalloc
from collections.abc import Callable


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
