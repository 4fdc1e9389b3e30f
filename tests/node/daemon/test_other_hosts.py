"""Applications on another host: a network namespace, joined to Tercet's by a link with no other way out."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack

import pytest

pytestmark = pytest.mark.tools
# Both take the address to listen on.
ECHO = """
import socket, sys
sock = socket.socket(socket.AF_INET6 if ":" in sys.argv[1] else socket.AF_INET, socket.SOCK_DGRAM)
sock.settimeout(60)
sock.bind((sys.argv[1], 7002))
print("listening", flush=True)
sock.sendto(*sock.recvfrom(99))
"""
ASK = """
import socket, sys
sock = socket.socket(socket.AF_INET6 if ":" in sys.argv[1] else socket.AF_INET, socket.SOCK_DGRAM)
sock.settimeout(30)
sock.bind((sys.argv[1], 7001))
sock.connect((sys.argv[1], 7000))
sock.send(b"there and back")
print(sock.recv(99).decode())
"""


@pytest.fixture
def on():
    """Starts Python on the host "here", 192.0.2.1, or "there", which has 192.0.2.2 and 192.0.2.3."""
    names = {host: f"tercet-test-{os.getpid()}-{host}" for host in ("here", "there")}
    with ExitStack() as stack:
        for name in names.values():
            if not shutil.which("ip") or subprocess.run(["ip", "netns", "add", name]).returncode:
                pytest.skip("needs `ip`, and the right to make network namespaces")
            stack.callback(subprocess.run, ["ip", "netns", "delete", name], check=True)
        link = f"link add wire netns {names['here']} type veth peer wire netns {names['there']}"
        subprocess.run(["ip", *link.split()], check=True)
        for host, numbers in ("here", [1]), ("there", [2, 3]):
            lines = ["link set lo up", "link set wire up"]
            lines += [f"address add 192.0.2.{n}/24 dev wire" for n in numbers]
            lines += [f"address add 2001:db8::{n}/64 dev wire nodad" for n in numbers]
            subprocess.run(
                ["ip", "-n", names[host], "-b", "-"], input="\n".join(lines), text=True, check=True
            )

        def start(host, *words):
            line = ["ip", "netns", "exec", names[host], sys.executable, *map(str, words)]
            process = stack.enter_context(subprocess.Popen(line, stdout=subprocess.PIPE, text=True))
            stack.callback(process.kill)
            return process

        yield start


@pytest.mark.parametrize(
    ("loopback", "server", "app_ports"),
    [
        ("127.0.0.1", "192.0.2.2", "--attach 1 7000 127.0.0.1:7001 --attach 2 0 192.0.2.2:7002"),
        ("::1", "2001:db8::2", "--attach 1 7000 [::1]:7001 --attach 2 0 [2001:db8::2]:7002"),
        ("127.0.0.1", "0.0.0.0", "--forward 1 7000 2 192.0.2.3:7002"),
    ],
    ids=["attach", "attach-ipv6", "reply-from-another-address"],
)
def test_an_application_on_another_host_is_reached_and_heard(on, tmp_path, loopback, server, app_ports):
    assert on("there", "-c", ECHO, server).stdout.readline() == "listening\n"
    options = "--bind", loopback, "--json", "--out", tmp_path / "out"
    up = on("here", "-m", "tercet", "up", "line:2", *app_ports.split(), *options)
    assert json.loads(up.stdout.readline())["ready"]
    assert on("here", "-c", ASK, loopback).communicate(timeout=60)[0] == "there and back\n"
    up.send_signal(signal.SIGINT)
    drops = json.loads(up.communicate(timeout=60)[0])["drops"]
    assert not any(count for name, count in drops.items() if name.startswith(("entrance_", "exit_")))
