"""ping and iperf3 through `tercet up line:5 --ip`, inside a network namespace that has only `lo`."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from functools import partial
from statistics import mean
from typing import Any

from benchmarks.figure import Figure
from benchmarks.measuring import of_median_ratio
from tercet.launchers.namespaces.making import made_hosts

NODES, SLOT_MS, MTU = 5, 10, 1500
NEAR, FAR = "10.77.0.1", f"10.77.0.{NODES}"
PINGS, PING_SECONDS, TCP_SECONDS = 100, 0.203, 20
ROUNDS, ROUND_SECONDS = 5, 2
_FIRST_PORT = 7000
_TERCET = [sys.executable, "-m", "tercet"]

Ends = tuple[list[str], list[str]]
"""What goes before a command to run it at the near end, and at the far one."""


@contextmanager
def _process(
    command: list[str], stop: int = signal.SIGKILL, **more: Any
) -> Iterator["subprocess.Popen[str]"]:
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, **more
    ) as one:
        try:
            yield one
        finally:
            one.send_signal(stop)
            one.wait()


def _output(command: list[str]) -> str:
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, timeout=120, check=True).stdout


def _tercet(stack: ExitStack, *options: str) -> tuple[Ends, str]:
    """Also returns the results folder."""
    out = stack.enter_context(tempfile.TemporaryDirectory())
    command = [*_TERCET, "up", f"line:{NODES}", "--ip", "--size", str(MTU), *options, "--json", "--out", out]
    up = stack.enter_context(_process(command, signal.SIGINT))
    if not (up.stdout and up.stdout.readline()):
        raise SystemExit("`tercet up --ip` did not start")
    near, far = ([*_TERCET, "exec", out, str(source), "--"] for source in (1, NODES))
    return (near, far), out


def _socat(stack: ExitStack) -> Ends:
    """Five processes, as Tercet has: each end's holds a TUN device like a source's, and three pass UDP on."""
    hosts = stack.enter_context(made_hosts([(NEAR, None), (FAR, None)], MTU))
    sides = [f"FD:{hosts[0].device}"]
    for port in range(_FIRST_PORT, _FIRST_PORT + 2 * (NODES - 1), 2):
        for own, other in (port, port + 1), (port + 1, port):
            sides.append(f"UDP4:127.0.0.1:{other},bind=127.0.0.1:{own},rcvbuf={4 << 20},sndbuf={4 << 20}")
    sides.append(f"FD:{hosts[1].device}")
    for pair in zip(sides[::2], sides[1::2], strict=True):
        stack.enter_context(_process(["socat", *pair], pass_fds=[host.device for host in hosts]))
    time.sleep(0.5)  # socat does not say when it listens
    near, far = (["nsenter", f"--net=/proc/{os.getpid()}/fd/{host.network}"] for host in hosts)
    return near, far


def _serve(stack: ExitStack, ends: Ends) -> None:
    server = stack.enter_context(_process([*ends[1], "iperf3", "--server", "--forceflush", "--interval=0"]))
    assert server.stdout
    if not any("listening" in line for line in server.stdout):
        raise SystemExit("iperf3 did not start")


def _tcp_mbits(ends: Ends, seconds: int, *options: str) -> float:
    report = json.loads(_output([*ends[0], "iperf3", "--json", "-c", FAR, "-t", str(seconds), *options]))
    return float(report["end"]["sum_received"]["bits_per_second"]) / 1e6


def _ping(ends: Ends) -> list[str]:
    return [*ends[0], "ping", "-n", "-c", str(PINGS), "-i", str(PING_SECONDS), FAR]


def _round_trips_ms(output: str) -> list[float]:
    return [float(figure) for figure in re.findall(r"time=([\d.]+) ms", output)]


def _in_slots() -> list[Figure]:
    with ExitStack() as stack:
        ends, out = _tercet(stack, "--slot", f"{SLOT_MS}ms")
        twice = 2 * SLOT_MS * json.loads(_output([*_TERCET, "ctl", out, "status", "--json"]))["bound_slots"]
        idle = _round_trips_ms(_output(_ping(ends)))
        figures = [
            Figure("Pings answered", len(idle), PINGS, "pings", "sent", "all", len(idle) == PINGS),
            Figure(
                "Longest ping", max(idle), twice, "ms", "twice the bound", "at most 1", max(idle) <= twice
            ),
        ]
        _serve(stack, ends)
        plan = 8 * MTU / SLOT_MS / 1000  # a line carries one packet in a slot
        # The host's default may be BBR, which keeps the queue short by itself.
        for name, options in ("the host's TCP", []), ("CUBIC", ["--congestion", "cubic"]):
            with _process(_ping(ends)) as ping:
                rate = _tcp_mbits(ends, TCP_SECONDS, *options)
                busy = mean(_round_trips_ms(ping.communicate()[0]))
            figures += [
                Figure(
                    f"Payload of {name}",
                    rate,
                    plan,
                    "Mbit/s",
                    "the plan's rate",
                    "at least 0.85",
                    rate >= 0.85 * plan,
                ),
                Figure(
                    f"Mean ping beside {name}",
                    busy,
                    mean(idle),
                    "ms",
                    "idle",
                    "under 3",
                    busy < 3 * mean(idle),
                ),
            ]
    return figures


def _free_running() -> list[Figure]:
    """The two chains take short turns, as a host's speed drifts. The figure is the round of median ratio."""
    with ExitStack() as stack:
        chains = _tercet(stack, "--slot", "0")[0], _socat(stack)
        for ends in chains:
            _serve(stack, ends)
        figures = []
        for name, options in ("the host's TCP", []), ("CUBIC", ["--congestion", "cubic"]):
            rounds = [[_tcp_mbits(ends, ROUND_SECONDS, *options) for ends in chains] for _ in range(ROUNDS)]
            ours, theirs = of_median_ratio(rounds)
            figures.append(
                Figure(
                    f"Free-running, {name}",
                    ours,
                    theirs,
                    "Mbit/s",
                    "five socat relays",
                    "at least 1",
                    ours >= theirs,
                )
            )
    return figures


_MEASURES: dict[str, Callable[[], list[Figure]]] = {"ip": _in_slots, "ip-free": _free_running}
_PROGRAMS: Sequence[str] = "unshare", "nsenter", "ip", "ping", "iperf3", "socat"


def _isolated(name: str) -> list[Figure]:
    if missing := [program for program in _PROGRAMS if not shutil.which(program)]:
        raise SystemExit(f"this benchmark needs {', '.join(missing)}")
    unshare = ["unshare", "--net", *(["--map-root-user"] if os.geteuid() else [])]
    command = [
        *unshare,
        "sh",
        "-c",
        'ip link set lo up && exec "$@"',
        "sh",
        sys.executable,
        "-m",
        __name__,
        name,
    ]
    return [Figure(**figure) for figure in json.loads(subprocess.check_output(command))]


BENCHMARKS = {name: partial(_isolated, name) for name in _MEASURES}

if __name__ == "__main__":
    print(json.dumps([asdict(figure) for figure in _MEASURES[sys.argv[1]]()]))
