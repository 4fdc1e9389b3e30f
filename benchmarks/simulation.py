"""The simulator on both paths, beside the first release's."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import ExitStack
from pathlib import Path

from benchmarks.figure import Figure
from benchmarks.measuring import of_median_ratio
from tercet_node.compiled.choice import VARIABLE, path_taken

FIRST_RELEASE = "60d5a34"
SLOTS, SIZE, ROUNDS = 1000, 1200, 21
# For each line that it reads, it simulates and judges the demo at full load and prints the seconds.
_TIMER = f"""
import gc, sys, time
try:
    from tercet.experiment.prepare import prepare
except ImportError:
    from tercet.experiment import prepare
from tercet.runner import execute
from tercet.settings.options import Settings
experiment = prepare(Settings("demo", on="sim", slots={SLOTS}, size={SIZE}))
for _ in sys.stdin:
    gc.collect()
    start = time.perf_counter()
    summary = execute(experiment).summary
    seconds = time.perf_counter() - start
    assert (summary["verdict"], summary["delivered"]) == ("held", 9 * {SLOTS})
    print(seconds, flush=True)
"""


def _unpacked_release(folder: str) -> str:
    """Return its PYTHONPATH."""
    archive = subprocess.check_output(["git", "archive", FIRST_RELEASE], cwd=Path(__file__).parents[1])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return os.pathsep.join(f"{folder}/{package}" for package in ("node", "controller"))


def _seconds(timer: "subprocess.Popen[bytes]") -> float:
    assert timer.stdin and timer.stdout
    os.write(timer.stdin.fileno(), b"\n")
    return float(timer.stdout.readline())


def against_the_first_release() -> list[Figure]:
    """The three take turns, as a host's speed drifts. A figure is the round of median ratio."""
    with ExitStack() as stack:
        release = _unpacked_release(stack.enter_context(tempfile.TemporaryDirectory()))
        timers = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-c", _TIMER],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | own,
                )
            )
            for own in ({}, {"PYTHONPATH": release}, {VARIABLE: "0"})
        ]
        rounds = [[_seconds(timer) for timer in timers] for _ in range(1 + ROUNDS)][1:]
    figures = []
    for place, path, least in (0, path_taken(), 3), (2, "plain", 0.85):
        ours, peer = of_median_ratio([(SLOTS / seconds[place], SLOTS / seconds[1]) for seconds in rounds])
        name, target = f"Simulating the demo, {path}", f"at least {least}"
        figures.append(
            Figure(name, ours, peer, "slots a second", "version 1.0.0", target, ours / peer >= least)
        )
    return figures


BENCHMARKS = {"simulator": against_the_first_release}
