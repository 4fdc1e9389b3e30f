"""The host's applications through containers, and `tercet ctl` on them."""

import json
import os
import signal
from contextlib import suppress

import pytest

from launchers.containers.engines import (
    SLOT,
    containers,
    docker,
    event_kinds,
    name_of_testbed,
    summary_of,
    wait_for,
)
from tercet_node.daemon.applications.proxy import MAX_CLIENTS
from tercet_node.daemon.udp import overflows

pytestmark = [pytest.mark.containers, pytest.mark.usefixtures("leaves_nothing")]


@pytest.fixture
def up(launch, image):
    def start(*words, while_starting=lambda: None):
        process = launch("up", *words, "--on", "compose", "--image", image, "--json", "--out", "out")
        testbed = name_of_testbed(process)
        while_starting()
        ready = json.loads(process.stdout.readline() or pytest.fail(process.stderr.read()))
        return process, testbed, ready, [(one["host"], one["port"]) for one in ready["entrances"]]

    return start


def at(sock):
    return "{}:{}".format(*sock.getsockname())


def app_port_drops(summary):
    return {name: n for name, n in summary["drops"].items() if n and name.startswith(("entrance_", "exit_"))}


def test_forwarded_and_attached_applications_use_containers_as_they_do_processes(up, udp):
    server, further, gone, clients, apps = udp(), udp(), udp(), [udp(), udp(), udp()], [udp(), udp()]
    process, testbed, ready, entrances = up(
        *("line:3", "--forward", 1, 0, 3, at(server), "--forward", 3, 0, 1, at(gone)),
        *("--attach", 1, 0, at(apps[0]), "--attach", 3, 0, at(apps[1])),
    )
    gone.close()
    forward, to_closed, *attached = entrances
    assert [host for host, _ in entrances] == ["127.0.0.1"] * 4
    assert docker("network", "inspect", "--format", "{{.Internal}}", testbed) == "true"
    for one in json.loads(docker("inspect", *containers(testbed))):
        assert list(one["NetworkSettings"]["Networks"]) == [testbed]
        assert not one["HostConfig"]["PortBindings"]

    clients[0].sendto(bytes(ready["size"] + 1), forward)
    clients[0].sendto(b"refused", to_closed)
    clients[0].sendto(largest := os.urandom(ready["size"]), forward)
    assert server.recv(1 << 16) == largest

    sent = [(clients[n % 3], os.urandom(length)) for n, length in enumerate([0, 1, 1200, 1200, 3000] * 3)]
    for client, datagram in sent:
        client.sendto(datagram, forward)
    seen = {}
    for client, datagram in sent:
        arrived, address = server.recvfrom(1 << 16)
        assert (arrived, address) == (datagram, seen.setdefault(client, address))
        server.sendto(b"re:" + arrived, address)
    assert len(set(seen.values())) == 3
    for client, datagram in sent:
        assert client.recvfrom(1 << 16) == (b"re:" + datagram, forward)

    further.sendto(b"as TFTP does", seen[clients[1]])
    arrived, side = clients[1].recvfrom(99)
    assert arrived == b"as TFTP does" and side != forward
    clients[1].sendto(b"ack", side)
    assert further.recvfrom(99) == (b"ack", seen[clients[1]])

    for one, other in (0, 1), (1, 0):
        apps[one].sendto(b"from %d" % one, attached[one])
        assert apps[other].recvfrom(99) == (b"from %d" % one, attached[other])

    # These push out the three, of which only the one that sent "ack" has had no reply.
    for first in range(0, MAX_CLIENTS, 32):
        for _ in range(32):
            udp().sendto(b"%d" % first, forward)
        assert [server.recv(99) for _ in range(32)] == [b"%d" % first] * 32

    process.send_signal(signal.SIGINT)
    summary = summary_of(process, status=130)
    assert summary["delivered"] == summary["expected"] == 2 + 2 * len(sent) + 2 + 2 + MAX_CLIENTS
    assert app_port_drops(summary) == {"entrance_oversize": 1, "exit_refused": 1, "exit_unanswered_client": 1}


def test_every_datagram_of_a_flood_arrives_or_is_counted(up, udp):
    server, client = udp(), udp()
    process, _, _, (entrance,) = up(
        "line:2", "--slot", 0, "--bind", "127.0.0.2", "--forward", 1, 0, 2, at(server)
    )
    assert entrance[0] == "127.0.0.2"
    for _ in range(30_000):
        client.sendto(bytes(1000), entrance)
    server.recv(1)
    process.send_signal(signal.SIGINT)
    summary = summary_of(process, status=130)
    arrived = 1 + overflows(server)
    server.setblocking(False)
    with suppress(BlockingIOError):
        while server.recv(1):
            arrived += 1
    drops = app_port_drops(summary)
    assert arrived + sum(drops.values()) == 30_000 > arrived
    assert summary["delivered"] == arrived + drops.get("exit_error", 0)


def test_ctl_changes_a_network_of_containers_that_carries_an_application(up, udp, command):
    server, client = udp(), udp()
    with udp() as probe:
        entrance = probe.getsockname()
    process, testbed, _, entrances = up(
        *("line:3", *SLOT, "--forward", 1, entrance[1], 3, at(server)),
        while_starting=lambda: client.sendto(b"early", entrance),
    )
    assert (entrances, server.recv(99)) == ([entrance], b"early")

    def status():
        return command("ctl", "out", "status", "--json").json

    def carries(count):
        for n in range(count):
            client.sendto(b"%d" % n, entrance)
        return [server.recv(99) for _ in range(count)] == [b"%d" % n for n in range(count)]

    client.sendto(bytes(65_507), entrance)
    assert wait_for(lambda: status()["door_drops"] == {"entrance_oversize": 1}, 30)
    link = command("ctl", "out", "link", "from=1,to=2,duplicate=1", "--json").json
    assert wait_for(lambda: status()["slot"] > link["slot"], 30)
    assert carries(5)
    assert command("ctl", "out", "fault", "restart,node=2,for=10").status == 0
    assert wait_for(lambda: "died" in event_kinds(status()), 30)
    assert carries(5)
    assert len(containers(testbed)) == 3 + 1
    assert command("ctl", "out", "stop").status == 0
    summary = summary_of(process)
    assert summary["delivered"] == summary["expected"] == 1 + 5 + 5
    assert "rejoined" in event_kinds(summary) and summary["datagrams"]["injected_copies"] >= 5
