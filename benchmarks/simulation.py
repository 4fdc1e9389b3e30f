"""The simulator against real time, and how it grows with the run."""

from collections.abc import Callable

from benchmarks.figure import Figure
from benchmarks.measuring import best_seconds, peak_megabytes, tenfold_seconds
from tercet.experiment.prepare import prepare
from tercet.runner import execute
from tercet.settings.options import Settings

USUAL_SLOTS = 1000
SLOT_SECONDS = 0.01


def _demo(slots: int, size: int | None = None) -> Callable[[], object]:
    """Simulating and judging, at full load."""
    experiment = prepare(Settings("demo", on="sim", slots=slots, size=size))
    return lambda: execute(experiment)


def against_real_time() -> list[Figure]:
    sizes, real = (1200, 16), USUAL_SLOTS * SLOT_SECONDS
    seconds = best_seconds(*(_demo(USUAL_SLOTS, size) for size in sizes), runs=7)
    return [
        Figure(
            f"Simulating the demo, {size:,}-byte messages",
            ours,
            real,
            "s",
            "real time",
            "at most 0.02",
            50 * ours <= real,
        )
        for size, ours in zip(sizes, seconds, strict=True)
    ]


def at_ten_times_the_size() -> list[Figure]:
    jobs = _demo(USUAL_SLOTS), _demo(10 * USUAL_SLOTS)
    measures = ("time", "s", tenfold_seconds(*jobs)), ("memory", "MB", [peak_megabytes(job) for job in jobs])
    peer = f"{USUAL_SLOTS:,} slots × 10"
    return [
        Figure(
            f"Simulation {name} at {10 * USUAL_SLOTS:,} slots",
            large,
            10 * usual,
            unit,
            peer,
            "at most 1",
            large <= 10 * usual,
        )
        for name, unit, (usual, large) in measures
    ]


BENCHMARKS = {"simulator": against_real_time, "simulator-growth": at_ten_times_the_size}
