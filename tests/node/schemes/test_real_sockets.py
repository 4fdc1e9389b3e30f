"""The baselines on real processes. Timing depends on the host, so only delivery is asserted."""

import json
import socket

import pytest

import tercet
from marks import slow
from node.schemes.shapes import BASELINES

pytestmark = pytest.mark.parametrize("scheme", BASELINES)


@pytest.mark.parametrize("options", [{"slots": 20, "loss": 0.02}, slow({"slots": 100, "slot": 0})], ids=str)
def test_everything_arrives(scheme, options):
    summary = tercet.run("line-star:1,1,2", scheme=scheme, **options).summary
    assert summary["delivered"] == summary["expected"] > 0
    assert summary["corrupt"] == summary["repeated"] == summary["out_of_order"] == 0


def test_a_lone_datagram_and_its_reply_cross_a_network_that_is_up(scheme, launch):
    with socket.socket(type=socket.SOCK_DGRAM) as server, socket.socket(type=socket.SOCK_DGRAM) as client:
        server.bind(("127.0.0.1", 0))
        server.settimeout(20)
        client.settimeout(20)
        forward = "--forward", 1, 0, 3, f"127.0.0.1:{server.getsockname()[1]}"
        generation = ("--generation", 8) * (scheme == "rlnc")
        up = launch("up", "line:3", "--scheme", scheme, *generation, *forward, "--json")
        entrance = json.loads(up.stdout.readline())["entrances"][0]
        client.sendto(b"question", (entrance["host"], entrance["port"]))
        question, address = server.recvfrom(100)
        server.sendto(b"answer", address)
        assert (question, client.recv(100)) == (b"question", b"answer")
