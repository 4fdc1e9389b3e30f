"""Applications' datagrams through `tercet up`."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import tercet
from marks import slow
from processes import descendants, eventually


def at(sock):
    return "{}:{}".format(*sock.getsockname())


class Up:
    def __init__(self, launch, *words):
        self.process = launch("up", *words, "--json")
        self.ready = json.loads(self.process.stdout.readline())
        assert self.ready["ready"] is True
        self.entrances = [(entrance["host"], entrance["port"]) for entrance in self.ready["entrances"]]

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        summary = json.loads(self.process.communicate(timeout=90)[0])
        assert self.process.returncode == 130
        assert summary["verdict"] != "violated"
        return summary


@pytest.mark.parametrize(
    ("network", "far"),
    [
        slow(["line:4"], 4),
        (["line:4", "--slot", 0], 4),
        (["demo", "--loss", 0.05], 3),
        slow(["demo", "--slot", 0], 2),
        slow(["line:4", "--loss", 0.05, "--fec", "4:1"], 4),
    ],
    ids=["line", "free-line", "lossy-multicast", "free-multicast", "parity"],
)
def test_boundaries_lengths_and_order_are_kept_and_replies_find_their_client(launch, udp, network, far):
    server, clients = udp(), [udp(), udp(), udp()]
    up = Up(launch, *network, "--forward", 1, 0, far, at(server))
    assert up.entrances[0][0] == "127.0.0.1"
    clients[0].sendto(bytes(up.ready["size"]), up.entrances[0])
    assert server.recv(1 << 16) == bytes(up.ready["size"]), "a lone datagram of the largest size"
    sent = [
        (clients[n % 3], bytes([n % 2]) * length)
        for n, length in enumerate([0, 1, 0, 1200, 1200, 1200, 7, 3000] * 3)
    ]
    for client, datagram in sent:
        client.sendto(datagram, up.entrances[0])
    for _, datagram in sent:
        arrived, address = server.recvfrom(1 << 16)
        assert arrived == datagram
        server.sendto(b"re:" + arrived, address)
    for client, datagram in sent:
        assert client.recvfrom(1 << 16) == (b"re:" + datagram, up.entrances[0])
    summary = up.stop()
    assert summary["delivered"] == summary["expected"] == (1 + 2 * len(sent)) * (len(summary["sources"]) - 1)


def test_attached_applications_hear_each_other(launch, udp):
    apps = [udp(), udp(), udp()]
    up = Up(launch, "star", *(word for n, app in enumerate(apps, 1) for word in ("--attach", n, 0, at(app))))
    for n, app in enumerate(apps):
        app.sendto(b"from %d" % n, up.entrances[n])
    for n, app in enumerate(apps):
        assert {app.recv(99), app.recv(99)} == {b"from %d" % other for other in range(3) if other != n}
    assert up.stop()["delivered"] == 6


@pytest.mark.slow
def test_overload_and_oversize_are_counted_at_the_entrance(launch, udp):
    server, client = udp(), udp()
    up = Up(launch, "line:2", "--slot", "1ms", "--size", 10, "--forward", 1, 0, 2, at(server))
    client.sendto(bytes(11), up.entrances[0])
    client.sendto(bytes(10), up.entrances[0])
    assert server.recv(99) == bytes(10)
    for _ in range(20_000):
        client.sendto(b"flood", up.entrances[0])
    server.recv(99)
    summary = up.stop()
    drops = summary["drops"]
    assert drops["entrance_oversize"] == 1
    refused = drops["entrance_overload"] + drops["entrance_kernel_overflow"] + drops["entrance_closed"]
    assert refused > 0
    if sys.platform == "linux":
        assert summary["delivered"] + refused == 20_001


@pytest.mark.slow
def test_a_closed_target_port_does_not_stop_the_network(launch, udp):
    gone, server, client = udp(), udp(), udp()
    closed = at(gone)
    gone.close()
    up = Up(launch, "line:3", "--forward", 1, 0, 3, closed, "--forward", 1, 0, 3, at(server))
    for entrance in up.entrances[0], up.entrances[0], up.entrances[1]:
        client.sendto(b"hello", entrance)
    assert server.recv(99) == b"hello"
    assert up.stop()["drops"]["exit_refused"] >= 1


def test_a_port_in_use_is_bad_input_and_leaves_no_folder(command, udp, tmp_path):
    port = udp().getsockname()[1]
    done = command("up", "line:2", "--forward", 1, port, 2, "127.0.0.1:9", "--out", "out")
    assert done.status == 2
    assert f"cannot listen on UDP port {port}" in done.err
    assert not (tmp_path / "out").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_strangers_are_counted_and_the_token_is_on_no_command_line(launch, udp):
    server, client = udp(), udp()
    up = Up(launch, "line:3", "--forward", 1, 0, 3, at(server))
    relay = Path("/proc", str(up.ready["pids"]["2"]))
    fork_server = descendants(up.process.pid)[0]
    token = Path(f"/proc/{fork_server}/environ").read_bytes().split(b"TERCET_TOKEN=")[1].split(b"\0")[0]
    assert not [
        pid for pid in descendants(up.process.pid) if token in Path(f"/proc/{pid}/cmdline").read_bytes()
    ]
    own = {str(link.readlink()) for link in (relay / "fd").iterdir()}
    rows = [line.split() for line in Path("/proc/net/udp").read_text().splitlines()[1:]]
    (port,) = [int(row[1].split(":")[1], 16) for row in rows if f"socket:[{row[9]}]" in own]
    for length in range(5):
        client.sendto(bytes(length * 9), ("127.0.0.1", port))
    client.sendto(b"real", up.entrances[0])
    assert server.recv(99) == b"real"
    assert up.stop()["drops"]["unknown_sender"] == 5


@pytest.mark.tools
def test_irtt_runs_through_the_network_and_agrees_on_the_round_trip(launch, udp, tmp_path):
    probe = udp()
    address = at(probe)
    probe.close()
    with subprocess.Popen(["irtt", "server", "-b", address, "-i", "0"], stdout=subprocess.PIPE) as server:
        try:
            eventually(lambda: b"listener" in server.stdout.readline())
            up = Up(launch, "line:5", "--slot", "20ms", "--forward", 1, 0, 5, address, "--out", "out")
            client = [
                "irtt",
                "client",
                "-Q",
                "-i",
                "53ms",
                "-d",
                "4s",
                "--wait=3s",
                "--timeouts=20s",
                "-o",
                "-",
            ]
            stats = json.loads(subprocess.check_output([*client, "{}:{}".format(*up.entrances[0])]))["stats"]
            up.stop()
        finally:
            server.kill()
    assert stats["packets_received"] == stats["packets_sent"] > 30
    messages, count = tercet.read_results(tmp_path / "out").messages, stats["packets_sent"]
    # The first datagram each way opens irtt's session.
    ours = sum(messages["latency_ms"][messages["source"] == end][1 : 1 + count].mean() for end in "15")
    assert stats["rtt"]["mean"] / 1e6 == pytest.approx(ours, rel=0.03)
