"""How the cost of a report grows with the run."""

import tempfile
from functools import partial
from pathlib import Path

import tercet
from benchmarks.figure import Figure
from benchmarks.measuring import best_seconds, peak_megabytes
from tercet.report import write_report

USUAL_SLOTS = 2_000


def at_ten_times_the_size() -> list[Figure]:
    """`tercet report` on the demo. The peer is the figure at the usual size, times the growth in deliveries."""
    with tempfile.TemporaryDirectory() as scratch:
        folders = {slots: Path(scratch, str(slots)) for slots in (USUAL_SLOTS, 10 * USUAL_SLOTS)}
        usual_count, large_count = (
            tercet.run("demo", on="sim", slots=slots, size=16, out=folder).summary["delivered"]
            for slots, folder in folders.items()
        )
        jobs = [partial(write_report, folder) for folder in folders.values()]
        measures = [
            ("time", "s", best_seconds(*jobs)),
            ("memory", "MB", [peak_megabytes(job) for job in jobs]),
            ("file size", "MB", [job().stat().st_size / 1e6 for job in jobs]),
        ]
    growth = large_count / usual_count
    peer_name, target = f"{usual_count:,} deliveries × {growth:g}", "grows no faster than the run"
    return [
        Figure(
            f"Report {name} at {large_count:,} deliveries",
            ours,
            usual * growth,
            unit,
            peer_name,
            target,
            ours <= usual * growth,
        )
        for name, unit, (usual, ours) in measures
    ]


BENCHMARKS = {"report-growth": at_ten_times_the_size}
