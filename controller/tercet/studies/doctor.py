"""Measures what this host adds to a run, and finds the shortest slot that it holds."""

import socket
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import closing
from itertools import pairwise
from typing import Any

import numpy as np
import trio

from tercet.experiment.prepare import plan_for, prepare
from tercet.measurement.distribution import percentiles
from tercet.runner import execute, raise_if_cut_short
from tercet.settings.options import Settings
from tercet.topology import Topology
from tercet.workers import cores
from tercet_node.daemon.alarm import Alarm

SAMPLES = 500
# This is no whole number of milliseconds, since a node's waits are not, and some timers round to those.
TIMER_PERIOD_NS = 2_300_000
SLOTS_MS = (1, 2, 3, 5, 10, 20, 30, 50, 100, 200, 500)
TRIAL_MS = 1500
_RELAYS_PER_LINE = 5
# No host gets a busy node through a slot in less, so shorter slots are not worth a trial.
_LEAST_MS_PER_NODE = 0.05


async def lateness_ns(sleep_until: Callable[[int], Awaitable[None]], samples: int = SAMPLES) -> list[int]:
    """Sleep `samples` times, and return how late each wake-up was."""
    late = []
    for _ in range(samples):
        deadline_ns = time.monotonic_ns() + TIMER_PERIOD_NS
        await sleep_until(deadline_ns)
        late.append(time.monotonic_ns() - deadline_ns)
    return late


def timer_error() -> dict[str, float | None]:
    """Return the percentiles, in milliseconds, of how late a node's timer wakes it."""
    with closing(Alarm()) as alarm:
        return percentiles(np.array(trio.run(lateness_ns, alarm.sleep_until)), 1e6)


def loopback_error() -> dict[str, float | None]:
    """Return the percentiles, in milliseconds, of a 1,200-byte datagram's time from socket to socket."""
    times = []
    with socket.socket(type=socket.SOCK_DGRAM) as near, socket.socket(type=socket.SOCK_DGRAM) as far:
        far.bind(("127.0.0.1", 0))
        far.settimeout(5)
        near.connect(far.getsockname())
        for _ in range(SAMPLES):
            start_ns = time.monotonic_ns()
            near.send(bytes(1200))
            far.recv(2048)
            times.append(time.monotonic_ns() - start_ns)
    return percentiles(np.array(times), 1e6)


def busy_network(nodes: int) -> Topology:
    """Return parallel lines between two sources, on which every node works in every slot."""
    names = tuple(map(str, range(1, nodes + 1)))
    starts = range(2, max(nodes, 3), _RELAYS_PER_LINE)
    lines = [("1", *names[start : start + _RELAYS_PER_LINE], "2") for start in starts]
    return Topology(names, tuple(link for line in lines for link in pairwise(line)), sources=("1", "2"))


def slot_trials(nodes: int) -> Iterator[dict[str, Any]]:
    """Run real nodes at ever longer slots until the host keeps up, and yield each trial's outcome."""
    planned = plan_for(Settings(""), busy_network(nodes))
    for slot_ms in SLOTS_MS:
        if slot_ms >= _LEAST_MS_PER_NODE * nodes / cores():
            settings = Settings("", slot=slot_ms * 10**6, slots=max(20, TRIAL_MS // slot_ms), max_delay=2)
            summary = execute(prepare(settings, planned)).summary
            raise_if_cut_short(summary)
            held = summary["host"]["held_slot"] and not summary["error"]
            yield {"slot_ms": slot_ms, "held": held, "added_delay_ms": summary["host"]["added_delay_ms"]}
            if held:
                return


def recommended_ms(shortest_ms: int) -> int:
    """Return at least twice the shortest slot: a host is rarely as quiet for a run as for a trial."""
    return next((slot_ms for slot_ms in SLOTS_MS if slot_ms >= 2 * shortest_ms), 2 * shortest_ms)
