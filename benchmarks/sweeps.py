"""A sweep on one core and on two, and its memory as it grows."""

import tempfile
import time

from benchmarks.figure import Figure
from benchmarks.long_runs import cost
from benchmarks.measuring import of_median_ratio

ROUNDS = 3
_GRID = "line:5", "--vary", "max-delay=1..5", "--vary", "scheme=coded,routing"


def _sweep(*words: object) -> tuple[float, float]:
    """The whole command, with its report: seconds by the clock, and the largest process's megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        _, megabytes = cost("sweep", *_GRID, *words, "--out", folder)
        return time.perf_counter() - start, megabytes


def on_two_cores() -> list[Figure]:
    """The two take turns, as a host's speed drifts. The figure is the round of median ratio."""
    rounds = [
        [_sweep("--seeds", 10, "--slots", 3000, "--jobs", jobs)[0] for jobs in (1, 2)] for _ in range(ROUNDS)
    ]
    one, two = of_median_ratio(rounds)
    return [Figure("100 runs on one core", one, two, "s", "two cores", "at least 1.7", one >= 1.7 * two)]


def at_ten_times_the_runs() -> list[Figure]:
    (_, usual), (_, large) = (_sweep("--seeds", seeds, "--slots", 100) for seeds in (10, 100))
    return [
        Figure(
            "Peak memory of 1,000 runs", large, usual, "MB", "100 runs", "at most 1.1", large <= 1.1 * usual
        )
    ]


BENCHMARKS = {"sweep-cores": on_two_cores, "sweep-memory": at_ten_times_the_runs}
