"""How many nodes a host starts, and how many it keeps busy."""

import math
import os
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from itertools import takewhile
from pathlib import Path
from statistics import fmean, median
from unittest.mock import patch

from benchmarks.figure import Figure
from tercet.experiment.prepare import plan_for, prepare
from tercet.experiment.progress import Observer
from tercet.runner import execute
from tercet.settings.options import Settings
from tercet.studies.doctor import busy_network
from tercet.workers import cores
from tercet_node.compiled.choice import VARIABLE, path_taken
from tercet_node.roles import Address

NODES, ROUNDS, BUSY_STEP = 200, 3, 8


def _pss_mb(pid: int) -> float:
    line = next(
        line for line in Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines() if line.startswith("Pss:")
    )
    return int(line.split()[1]) * 1024 / 1e6


class _Stopwatch(Observer):
    seconds = megabytes = 0.0

    def __init__(self) -> None:
        self._start = time.perf_counter()

    def stage(self, text: str) -> None:
        if text == "running":
            self.seconds = time.perf_counter() - self._start

    def ready(self, pids: Mapping[str, int], app_ports: Sequence[tuple[str, int, Address]]) -> None:
        self.megabytes = fmean(map(_pss_mb, pids.values()))


def _ours(nodes: int = NODES) -> tuple[float, float]:
    """Up to the barrier at which all have acknowledged their roles."""
    settings = Settings("", slots=2, max_delay=1)
    experiment = prepare(settings, plan_for(settings, busy_network(nodes)))
    execute(experiment, observer=(watch := _Stopwatch()))
    return watch.seconds, watch.megabytes


def _fresh_interpreters() -> tuple[float, float]:
    command = [sys.executable, "-c", "import trio; print(flush=True); input()"]
    start = time.perf_counter()
    processes = [
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) for _ in range(NODES)
    ]
    try:
        for process in processes:
            assert process.stdout and process.stdout.readline()
        return time.perf_counter() - start, fmean(_pss_mb(process.pid) for process in processes)
    finally:
        for process in processes:
            with process:
                process.kill()


def two_hundred_nodes() -> list[Figure]:
    rounds = [(*_ours(), *_fresh_interpreters()) for _ in range(ROUNDS)]
    seconds, megabytes, their_seconds, their_megabytes = map(median, zip(*rounds, strict=True))
    peer = "fresh interpreters importing trio"
    return [
        Figure(
            "Starting 200 nodes",
            seconds,
            their_seconds,
            "s",
            peer,
            "at most 0.25",
            4 * seconds <= their_seconds,
        ),
        Figure(
            "Memory of one of them (PSS)",
            megabytes,
            their_megabytes,
            "MB",
            peer,
            "at most 15 MB",
            megabytes <= 15,
        ),
    ]


def a_thousand_nodes() -> list[Figure]:
    rounds = [(*_ours(5 * NODES), *_ours()) for _ in range(ROUNDS)]
    seconds, megabytes, usual_seconds, usual_megabytes = map(median, zip(*rounds, strict=True))
    return [
        Figure("Starting 1,000 nodes", seconds, usual_seconds, "s", "200 nodes", "report", None),
        Figure(
            "Memory of all (PSS)",
            5 * NODES * megabytes,
            NODES * usual_megabytes,
            "MB",
            "200 nodes",
            "report",
            None,
        ),
    ]


def _holds_ten_ms(nodes: int, path: str) -> bool:
    settings = Settings("", slot=10 * 10**6, slots=300, max_delay=2)
    experiment = prepare(settings, plan_for(settings, busy_network(nodes)))
    with patch.dict(os.environ, {VARIABLE: "0"} if path == "plain" else {}):
        summary = execute(experiment).summary
    assert (summary["path"], summary["slot_ms"]) == (path, 10)
    return bool(summary["host"]["held_slot"])


def _most_busy_nodes(path: str) -> float:
    """A stall of the host can fail a run of any size, so one run in three is enough."""

    def holds(nodes: int) -> bool:
        return any(_holds_ten_ms(nodes, path) for _ in range(ROUNDS))

    return max(takewhile(holds, range(BUSY_STEP, 257, BUSY_STEP)), default=0) / cores()


def busy_nodes_on_a_core() -> list[Figure]:
    ours, plain = map(_most_busy_nodes, (path_taken(), "plain"))
    return [
        Figure(
            "Busy nodes on a core at 10 ms", ours, plain or math.nan, "nodes", "plain path", "report", None
        )
    ]


BENCHMARKS = {
    "start-up": two_hundred_nodes,
    "start-1000": a_thousand_nodes,
    "busy-nodes": busy_nodes_on_a_core,
}
