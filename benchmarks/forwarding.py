"""Round trips through five free-running nodes, and through five socat relays, to the same echo server."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from statistics import median

from benchmarks.figure import Figure
from benchmarks.measuring import of_median_ratio

SIZE, IN_FLIGHT, RELAYS, ROUNDS = 1200, 32, 5, 25
PINGS, EXCHANGES = 300, 3000
_ECHO = """
import socket
sock = socket.socket(type=socket.SOCK_DGRAM)
sock.bind(("127.0.0.1", 0))
print(sock.getsockname()[1], flush=True)
while True:
    sock.sendto(*sock.recvfrom(2048))
"""


@contextmanager
def _process(command: list[str], stop: int = signal.SIGKILL) -> Iterator["subprocess.Popen[bytes]"]:
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.send_signal(stop)
            process.communicate()


def _first_line(process: "subprocess.Popen[bytes]") -> bytes:
    assert process.stdout
    return process.stdout.readline()


def _socat_chain(stack: ExitStack, port: int) -> int:
    if not shutil.which("socat"):
        raise SystemExit("this benchmark needs socat")
    for _ in range(RELAYS):
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            port, target = probe.getsockname()[1], port
        stack.enter_context(
            _process(["socat", f"UDP4-LISTEN:{port},bind=127.0.0.1", f"UDP4:127.0.0.1:{target}"])
        )
    time.sleep(0.5)  # socat does not say when it listens
    return port


def _tercet_chain(stack: ExitStack, port: int) -> int:
    out = stack.enter_context(tempfile.TemporaryDirectory())
    network = [f"line:{RELAYS}", "--slot", "0", "--delay", "none", "-D", "32"]
    forward = ["--forward", "1", "0", str(RELAYS), f"127.0.0.1:{port}"]
    command = [sys.executable, "-m", "tercet", "up", *network, *forward, "--json", "--out", out]
    return int(
        json.loads(_first_line(stack.enter_context(_process(command, signal.SIGINT))))["entrances"][0]["port"]
    )


def _round_trip_us(client: socket.socket, payloads: list[bytes]) -> float:
    times = []
    for payload in payloads[:PINGS]:
        start = time.perf_counter()
        client.send(payload)
        reply = client.recv(2048)
        times.append(time.perf_counter() - start)
        assert reply == payload
    return median(times) * 1e6


def _round_trips_a_second(client: socket.socket, payloads: list[bytes]) -> float:
    start = time.perf_counter()
    for payload in payloads[:IN_FLIGHT]:
        client.send(payload)
    for number, payload in enumerate(payloads):
        assert client.recv(2048) == payload
        if number + IN_FLIGHT < len(payloads):
            client.send(payloads[number + IN_FLIGHT])
    return len(payloads) / (time.perf_counter() - start)


def through_five_relays() -> list[Figure]:
    """The two chains take short turns, as a host's speed drifts. A figure is the round of median ratio."""
    payloads = [os.urandom(SIZE) for _ in range(EXCHANGES)]
    with ExitStack() as stack:
        echo = int(_first_line(stack.enter_context(_process([sys.executable, "-c", _ECHO]))))
        clients = []
        for chain in _tercet_chain, _socat_chain:
            clients.append(client := stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)))
            client.settimeout(10)
            client.connect(("127.0.0.1", chain(stack, echo)))
        rounds = [
            [
                measure(client, payloads)
                for measure in (_round_trip_us, _round_trips_a_second)
                for client in clients
            ]
            for _ in range(ROUNDS)
        ]
    trip, their_trip = of_median_ratio([(figures[0], figures[1]) for figures in rounds])
    rate, their_rate = of_median_ratio([(figures[2], figures[3]) for figures in rounds])
    peer = "five socat relays"
    return [
        Figure(
            "Round trip of 1,200 bytes", trip, their_trip, "µs", peer, "at most 2.5", trip <= 2.5 * their_trip
        ),
        Figure(
            "Round trips, 32 in flight",
            rate,
            their_rate,
            "a second",
            peer,
            "at least 0.75",
            rate >= 0.75 * their_rate,
        ),
    ]


BENCHMARKS = {"forwarding": through_five_relays}
