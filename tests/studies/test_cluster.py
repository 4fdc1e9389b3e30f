"""One sweep on one core, on two, on a real Dask cluster, and through deaths."""

import json
import os
import pickle
import shutil
import signal
import subprocess
import sys

import pytest
from distributed import Client

from processes import eventually
from tercet.results.folder import SWEEP_JOURNAL
from tercet.studies.cluster import _result, _task
from tercet_node.schemes import routing

LONG = "sweep", "line:4", "--slots", 400, "--size", 8, "--loss", 0.05, "--vary", "D=1..3", "--seeds", 8
# The fourth combination is refused while others are still on their way. A wait in the one thread in which
# Dask runs all callbacks would hang only now and again, so in the end that thread is held up on purpose.
ROUNDS = """
import sys, threading, distributed, tercet
for _ in range(20):
    try:
        tercet.sweep("line:3", vary={"D": "1..40", "scheme": "coded,sync"}, slots=5, cluster=sys.argv[1])
    except tercet.InputError:
        print("refused", end=" ")
    good = tercet.sweep("line:3", vary={"D": "1..3"}, slots=5, cluster=sys.argv[1])
    print(good.summary["runs"], flush=True)
print("From here on, a client that is not silenced may log.", file=sys.stderr)
with distributed.Client(sys.argv[1]) as client:
    held, released = threading.Event(), threading.Event()
    client.submit(int).add_done_callback(lambda _: (held.set(), released.wait()))
    held.wait()
    tercet.sweep("line:3", slots=5, cluster=sys.argv[1])
    released.set()
"""
# Dask and Tercet both read the version from here. The libraries are loaded first, so they take no notice.
AS_PYTHON_3_99 = """
import sys, distributed.cli.dask_worker
sys.version_info = (3, 99, *sys.version_info[2:])
"""


def stored_runs(folder):
    return (folder / SWEEP_JOURNAL).read_bytes().count(b'"run":') if (folder / SWEEP_JOURNAL).exists() else 0


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers on loopback, in a folder that has none of the study's files."""
    (home := tmp_path / "cluster").mkdir()
    started = []

    def start(role, *words, **variables):
        line = [
            sys.executable,
            "-m",
            "dask",
            role,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        started.append(subprocess.Popen([*line, *words], cwd=home, env=os.environ | variables, **quiet))
        return started[-1]

    def worker(**variables):
        return start(
            "worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", home, **variables
        )

    try:
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", "where.json")
        eventually(lambda: (home / "where.json").exists() and (home / "where.json").read_text().endswith("}"))
        address = json.loads((home / "where.json").read_text())["address"]
        yield address, scheduler, worker
    finally:
        for process in started:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_the_rows_are_the_same_on_one_core_on_two_on_a_cluster_and_after_a_kill(launch, tmp_path, cluster):
    address, _, start_worker = cluster
    doomed, _ = start_worker(), start_worker()
    (tmp_path / "net.edges").write_text("1 2\n2 3\n3 4\n")
    (tmp_path / "trace").write_text("ms\n5\n15\n8\n")
    shutil.copy(routing.__file__, tmp_path / "mine.py")
    words = "sweep", "net.edges", *LONG[2:], "-s", 1, "-s", 4, "--delay", "trace:trace", "--scheme", "mine.py"
    for name, more in {"one": ("--jobs", 1), "two": ("--jobs", 2)}.items():
        assert launch(*words, *more, "--out", name).wait() == 0
    for number in signal.SIGKILL, signal.SIGINT:
        process, before = launch(*words, "--out", "resumed"), stored_runs(tmp_path / "resumed")
        eventually(lambda before=before: stored_runs(tmp_path / "resumed") > before + 2)
        process.send_signal(number)
        assert process.wait() in (-signal.SIGKILL, 130)
    assert stored_runs(tmp_path / "resumed") < 24
    assert (launch(*words, "--out", "resumed").wait(), stored_runs(tmp_path / "resumed")) == (0, 24)
    with Client(address) as client:
        client.wait_for_workers(2, timeout=60)
    process = launch(*words, "--cluster", address, "--out", "far")
    eventually(lambda: stored_runs(tmp_path / "far") > 3)
    doomed.kill()
    assert ("Traceback" in process.stderr.read(), process.wait()) == (False, 0)
    for name in "runs.csv", "points.csv", "latencies.csv":
        assert (
            len({(tmp_path / folder / name).read_text() for folder in ("one", "two", "resumed", "far")}) == 1
        )
    search = "chaos", "net.edges", "-s", 1, "-s", 4, "--runs", 10, "--json"
    assert launch(*search, "--cluster", address).stdout.read() == launch(*search).stdout.read() != ""


@pytest.mark.slow
def test_a_worker_of_another_version_or_a_lost_scheduler_gets_one_message(launch, tmp_path, cluster):
    address, scheduler, start_worker = cluster
    (tmp_path / "old/tercet").mkdir(parents=True)
    (tmp_path / "old/tercet/__init__.py").write_text("")
    (tmp_path / "old/tercet/version.py").write_text("VERSION = '0.9'")
    old = start_worker(PYTHONPATH=str(tmp_path / "old"))
    process = launch(*LONG, "--cluster", address, "--out", "out")
    assert process.stderr.read().startswith("tercet: --cluster: a worker has another Tercet (0.9)")
    assert (process.wait(), (tmp_path / "out").exists()) == (2, False)
    old.kill()
    with Client(address) as client:
        eventually(lambda: not client.nthreads())
    start_worker()
    process = launch(*LONG, "--cluster", address, "--out", "out")
    eventually(lambda: stored_runs(tmp_path / "out") > 1)
    scheduler.kill()
    lines = [line for line in process.stderr.read().splitlines() if not line.startswith(("ran", "checked"))]
    assert (lines, process.wait()) == ([f"tercet: lost the Dask scheduler at {address}"], 1)
    process = launch(*LONG, "--cluster", address, "--out", "out")
    (line,) = process.stderr.read().splitlines()
    assert (line.startswith(f"tercet: cannot reach the Dask scheduler at {address}"), process.wait()) == (
        True,
        1,
    )


@pytest.mark.slow
def test_sweeps_that_end_early_hold_up_neither_the_next_nor_the_exit(cluster):
    address, _, start_worker = cluster
    start_worker(), start_worker()
    line = [sys.executable, "-c", ROUNDS, address]
    done = subprocess.run(line, capture_output=True, text=True, timeout=240)
    assert (done.stdout, done.returncode) == ("refused 3\n" * 20, 0)
    assert done.stderr.startswith("From here on")


@pytest.mark.slow
@pytest.mark.parametrize("joins_later", [False, True])
def test_a_worker_on_another_python_is_refused_and_lives_on(launch, tmp_path, cluster, joins_later):
    address, _, start_worker = cluster
    (preload := tmp_path / "other_python.py").write_text(AS_PYTHON_3_99)
    if joins_later:
        first = start_worker()
    process = launch(*LONG[:-1], 500, "--cluster", address, "--out", "out")
    if joins_later:
        eventually(lambda: stored_runs(tmp_path / "out"))
        first.kill()
    other = start_worker(DASK_DISTRIBUTED__WORKER__PRELOAD=repr([str(preload)]))
    lines = [line for line in process.stderr.read().splitlines() if not line.startswith(("ran", "checked"))]
    assert [line.partition(" and this host")[0] for line in lines] == [
        "tercet: --cluster: a worker has Python 3.99"
    ]
    assert (process.wait(), other.poll()) == (2, None)


def test_a_task_holds_no_bytecode():
    """Plain pickle refuses a function that it cannot name, which Dask would then send as bytecode."""
    answer = pickle.loads(pickle.dumps(_task(abs, -3)))()
    assert _result(answer) == 3
