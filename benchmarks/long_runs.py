"""What a run costs the controller as it gets longer: simulating, judging, storing and the report."""

import subprocess
import sys
import tempfile

from benchmarks.figure import Figure

USUAL_SLOTS = 20_000
# A child's peak memory starts at its parent's, so a small process stands between this one and the command.
_METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)
"""


def cost(*words: object) -> tuple[float, float]:
    """The processor's seconds and the peak resident megabytes of a `tercet` command."""
    line = [sys.executable, "-m", "tercet", *map(str, words)]
    seconds, megabytes = map(float, subprocess.check_output([sys.executable, "-c", _METER, *line]).split())
    return seconds, megabytes


def at_ten_times_the_length() -> list[Figure]:
    runs, reports = [], []
    for slots in USUAL_SLOTS, 10 * USUAL_SLOTS:
        with tempfile.TemporaryDirectory() as folder:
            runs.append(cost("run", "demo", "--on", "sim", "--slots", slots, "--out", folder))
            reports.append(cost("report", folder))
    usual, figures = f"{USUAL_SLOTS:,} slots", []
    for name, ((seconds, megabytes), (long_seconds, long_megabytes)) in ("run", runs), ("report", reports):
        what = f"`tercet {name}`, {10 * USUAL_SLOTS:,} slots of the demo"
        is_flat, is_linear = long_megabytes <= 1.3 * megabytes, long_seconds <= 10 * seconds
        figures += [
            Figure(f"Peak memory of {what}", long_megabytes, megabytes, "MB", usual, "at most 1.3", is_flat),
            Figure(
                f"Time of {what}", long_seconds, 10 * seconds, "s", f"{usual} × 10", "at most 1", is_linear
            ),
        ]
    return figures


BENCHMARKS = {"long-run": at_ten_times_the_length}
