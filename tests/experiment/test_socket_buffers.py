"""A host with Linux's earlier default for net.core.rmem_max."""

import json
import os
import socket

import pytest

from tercet.experiment.prepare import prepare
from tercet.settings.options import Settings
from tercet.studies import doctor
from tercet_node.daemon import udp

pytestmark = pytest.mark.skipif(not udp.LINUX, reason="the setting is Linux's")
EARLIER_DEFAULT = 212_992
# The setting belongs to the whole host, so processes are made to ask for no more than it would grant.
CAPPED = f"""
import socket
ask = socket.socket.setsockopt
def capped(sock, level, option, value):
    is_buffer = (level, option) == (socket.SOL_SOCKET, socket.SO_RCVBUF)
    ask(sock, level, option, min(value, {EARLIER_DEFAULT}) if is_buffer else value)
socket.socket.setsockopt = capped
"""


@pytest.fixture
def limit(monkeypatch):
    return lambda setting: monkeypatch.setattr(socket.socket, "getsockopt", lambda *_: 2 * setting)


def notes(**options):
    return prepare(Settings.parse("line:3", options), open_ended="ip" in options).notes


@pytest.mark.parametrize(
    ("options", "effect"),
    [
        ({"size": 60_000}, "16 messages of 60,000 bytes may wait"),
        ({"ip": True}, "a message of only 13,312 bytes;"),
        ({"ip": True, "max_delay": 32}, "TCP's offload is off"),
    ],
)
def test_a_run_that_the_limit_hinders_names_it(limit, options, effect):
    limit(EARLIER_DEFAULT)
    (note,) = notes(slot=0, **options)
    assert ("net.core.rmem_max is 212,992" in note, effect in note) == (True, True)
    limit(udp.BUFFER_BYTES)
    assert notes(slot=0, **options) == ()


@pytest.mark.parametrize("options", [{"slot": 0}, {"size": 60_000}, {"ip": True}])
def test_other_runs_say_nothing(limit, options):
    limit(EARLIER_DEFAULT)
    assert notes(**options) == ()


@pytest.mark.slow
def test_the_doctor_names_it(command, limit, monkeypatch):
    monkeypatch.setattr(doctor, "SAMPLES", 3)
    monkeypatch.setattr(doctor, "slot_trials", lambda nodes: [{"slot_ms": 10, "held": True}])
    limit(EARLIER_DEFAULT)
    assert "net.core.rmem_max" in command("doctor").out
    assert "net.core.rmem_max is 212,992" in command("doctor", "--json").json["notes"][0]
    limit(udp.BUFFER_BYTES)
    assert command("doctor", "--json").json["notes"] == []


@pytest.mark.slow
def test_a_run_that_overflowed_names_it(launch, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(CAPPED)
    words = "run", "line:3", "--slot", 0, "--size", 60_000, "-D", 32, "--slots", 300, "--json"
    summary = json.loads(launch(*words, env=os.environ | {"PYTHONPATH": str(tmp_path)}).communicate()[0])
    _, *afterwards = (note for note in summary["notes"] if "net.core.rmem_max" in note)
    assert len(afterwards) == bool(summary["drops"]["kernel_overflow"])
    assert summary["delivered"] == summary["expected"]
