"""How the cost of a report grows with the run."""

import tempfile
from functools import partial
from pathlib import Path

import tercet
from benchmarks.figure import Figure
from benchmarks.measuring import best_seconds, peak_megabytes
from tercet.report.rebuild import write_report

USUAL_SLOTS = 2_000


def at_ten_times_the_size() -> list[Figure]:
    """Growth from the usual size, for `tercet report` on the demo."""
    with tempfile.TemporaryDirectory() as scratch:
        folders = {slots: Path(scratch, str(slots)) for slots in (USUAL_SLOTS, 10 * USUAL_SLOTS)}
        usual_count, large_count = (
            tercet.run("demo", on="sim", slots=slots, size=16, out=folder).summary["delivered"]
            for slots, folder in folders.items()
        )
        jobs = [partial(write_report, folder) for folder in folders.values()]
        measures = {
            "time": best_seconds(*jobs),
            "memory": [peak_megabytes(job) for job in jobs],
            "file size": [job().stat().st_size / 1e6 for job in jobs],
        }
    growth, span = large_count / usual_count, f"from {usual_count:,} to {large_count:,} deliveries"
    return [
        Figure(
            f"Report {name} {span}",
            large / usual,
            growth,
            "×",
            "deliveries",
            "no more",
            large <= growth * usual,
        )
        for name, (usual, large) in measures.items()
    ]


BENCHMARKS = {"report-growth": at_ten_times_the_size}
