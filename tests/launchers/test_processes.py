"""Real processes and real UDP. These tests assert delivery and clean-up, never speed."""

import json
import os
import signal
import socket
import subprocess
import sys
from random import Random

import pytest

import tercet
from marks import slow
from processes import alive, descendants, eventually, read_until

TWO_STARS = "1 4\n2 4\n3 4\n1 5\n2 5\n3 5\n"


def intact(summary):
    assert summary["verdict"] in ("held", "assumption-broken"), summary["error"]
    assert summary["delivered"] == summary["expected"] > 0
    return summary


@pytest.fixture
def carry_files(tmp_path):
    def carry(target, sizes=(60_001, 0, 25_200), **options):
        files = {source: Random(source).randbytes(size) for source, size in zip("123", sizes, strict=True)}
        for source, data in files.items():
            (tmp_path / f"file {source}").write_bytes(data)
        send = {source: tmp_path / f"file {source}" for source in files}
        summary = intact(tercet.run(target, send=send, out=tmp_path / "out", size=600, **options).summary)
        for source, data in files.items():
            for destination in set(files) - {source}:
                assert (tmp_path / "out" / "received" / destination / source).read_bytes() == data
        return summary

    return carry


def test_three_files_cross_the_demo(carry_files):
    summary = carry_files("demo", sizes=(60_001, 1, 25_200))
    assert (summary["on"], summary["nodes_started"], summary["load"]) == ("processes", 11, 0.9)
    assert len(summary["links"]) == 26


@pytest.mark.parametrize(
    ("options", "evidence"),
    [
        ({"loss": 0.1, "duplicate": 0.1, "corrupt": 0.05}, lambda summary: summary["drops"]["failed_check"]),
        slow({"fault": "spike,from=4,to=5,at=10,for=10,delay=64"}, lambda summary: summary["late"]),
        slow({"fault": "pause,node=4,at=10,for=60"}, lambda summary: summary["late"]),
        slow({"fault": "cut,from=4,to=5,at=10,for=30"}, lambda summary: summary["repair"]["datagrams"]),
        ({"fault": "restart,node=7,at=10,for=20", "slot": "20ms"}, lambda summary: summary["epochs"][1:]),
        ({"slot": 0, "loss": 0.05}, lambda summary: summary["repair"]["datagrams"]),
    ],
    ids=["loss", "spike", "paused-hub", "one-way-cut", "restart", "free-running"],
)
def test_files_arrive_through_faults(carry_files, options, evidence):
    assert evidence(carry_files("demo", **options))


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"burst": 3, "fec": "4:2"}])
def test_files_arrive_through_heavy_loss(carry_files, options):
    summary = carry_files("demo", loss=0.2, slots=0, **options)
    assert summary["drops"]["injected_loss"] > 100
    assert [file["intact"] for file in summary["files"]] == [True] * 6


@pytest.mark.slow
def test_a_relay_that_was_stopped_by_hand_is_used_again(launch, tmp_path):
    (tmp_path / "spare.edges").write_text("1 3\n3 2\n1 4\n4 5\n5 2\n")
    server = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    server.bind(("127.0.0.1", 0))
    words = "--forward", 1, 0, 2, f"127.0.0.1:{server.getsockname()[1]}", "--json"
    up = launch("up", "spare.edges", "--sources", "1,2", "--multicast-rate", 1, *words)
    ready = json.loads(up.stdout.readline())
    relay, entrance = ready["pids"]["3"], ready["entrances"][0]
    assert relay in descendants(up.pid)
    os.kill(relay, signal.SIGSTOP)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as client:
        client.sendto(b"anyone there?", (entrance["host"], entrance["port"]))
    read_until(up.stderr, "re-planned: 1 block on 2 relays")
    with server:
        server.settimeout(60)
        assert server.recv(100) == b"anyone there?"
    os.kill(relay, signal.SIGCONT)
    read_until(up.stderr, "answers again")
    read_until(up.stderr, "re-planned: 1 block on 1 relay")
    up.send_signal(signal.SIGINT)
    summary = intact(json.loads(up.stdout.readline()))
    assert [epoch["longest_path"] for epoch in summary["epochs"]] == [2, 3, 2]


@pytest.mark.slow
def test_files_arrive_although_one_of_two_hubs_dies(carry_files, tmp_path):
    (path := tmp_path / "two-stars.edges").write_text(TWO_STARS)
    summary = carry_files(path, sources="1,2,3", fault="kill,node=4,at=20")
    assert [epoch["relays"] for epoch in summary["epochs"]] == [2, 1]


def test_neighbours_keep_sending_to_a_closed_port_until_the_relay_is_back():
    results = tercet.run("line:4", slots=60, fault="restart,node=2,at=10,for=40")
    assert "rejoined" in [event["kind"] for event in intact(results.summary)["events"]]
    assert "unrecorded" in results.datagrams["outcome"][results.datagrams["receiver"] == "2"]


def test_shared_slots_work_on_real_sockets():
    intact(tercet.run("star", unicast_rates="1/4,1/4,1/2", slots=40).summary)


def test_a_clock_offset_is_estimated_and_corrected():
    results = tercet.run("line:3", slots=30, clock_offset={"1": "-40s", "3": "500s"})
    clock = intact(results.summary)["clock"]
    assert 0 < clock["uncertainty_ms"] < 5000
    assert clock["offsets_ms"] == pytest.approx({"1": -40_000, "3": 500_000}, abs=clock["uncertainty_ms"])
    assert (
        -clock["uncertainty_ms"]
        < results.messages["latency_ms"].min()
        < results.messages["latency_ms"].max()
        < 30_000
    )


@pytest.mark.slow
def test_two_runs_at_once_keep_apart(launch):
    for run in [launch("run", "demo", "--slots", 60, "--json") for _ in range(2)]:
        summary = intact(json.loads(run.communicate()[0]))
        assert not any(summary["drops"][reason] for reason in ("unknown_sender", "failed_check"))


@pytest.mark.slow
def test_a_slot_that_no_host_can_hold_is_reported_with_a_suggestion(command):
    done = command("run", "demo", "--slot", "20us", "--slots", 100, "--json")
    assert not intact(done.json)["host"]["held_slot"]
    assert f"Try --slot {done.json['host']['suggested_slot']}" in done.err


@pytest.mark.parametrize("moment", ["start-up", slow("paused")])
@pytest.mark.parametrize(
    "number", [signal.SIGINT, slow(signal.SIGTERM), signal.SIGKILL], ids=lambda s: s.name
)
def test_no_process_outlives_the_controller(launch, number, moment):
    run = launch("run", "line:6", "--slots", 10**5, "--fault", "pause,node=3,at=5,for=100")
    if moment == "paused":
        read_until(run.stderr, "slot ")
    started = eventually(lambda: descendants(run.pid))
    run.send_signal(number)
    # Every node holds the other end of standard error, so this returns only when the last has gone.
    _, errors = run.communicate(timeout=60)
    assert run.returncode == (-number if number == signal.SIGKILL else 130)
    assert "Traceback" not in errors
    eventually(lambda: not alive(started))


@pytest.mark.slow
def test_an_interrupted_run_keeps_what_it_measured(launch, tmp_path):
    run = launch("run", "line:3", "--slots", 10**5, "--out", "out", "--json")
    read_until(run.stderr, "delivered")
    run.send_signal(signal.SIGINT)
    summary = intact(json.loads(run.communicate(timeout=60)[0]))
    assert summary["interrupted"]
    assert tercet.read_results(tmp_path / "out").summary == summary


def test_a_node_that_dies_fails_the_run_with_its_name(launch):
    run = launch("up", "line:3", "--forward", 1, 0, 3, "127.0.0.1:9", "--json")
    os.kill(json.loads(run.stdout.readline())["pids"]["2"], signal.SIGKILL)
    out, errors = run.communicate(timeout=60)
    assert (run.returncode, json.loads(out)["verdict"]) == (1, "violated")
    assert "relay 2" in errors
    assert "no plan is left" in errors


@pytest.mark.slow
def test_a_node_that_crashes_fails_the_run_with_its_error(launch, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "from tercet_node.schemes.coded.hub import Hub\nHub.receive = lambda *_: 1 / 0\n"
    )
    run = launch("run", "star", env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert "node 4 failed: ZeroDivisionError" in run.communicate(timeout=60)[1]
    assert run.returncode == 1


@pytest.mark.slow
def test_nodes_started_by_hand_need_the_token(launch, tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    secret = os.environ | {"TERCET_TOKEN": "a-token-for-this-test"}

    def node(name, env):
        line = [sys.executable, "-m", "tercet_node", "--name", name, "--controller", address, "--wait", "60"]
        return subprocess.Popen(line, env=env, stderr=subprocess.PIPE, text=True)

    with node("1", secret) as early:
        options = "--on", "external", "--listen", address, "--slots", 30, "--pcap", "--out", "out", "--json"
        run = launch("run", "line:2", *options, env=secret)
        with node("2", os.environ | {"TERCET_TOKEN": "a guess"}) as stranger:
            assert "wrong token" in stranger.communicate(timeout=60)[1]
        with node("2", secret) as late:
            intact(json.loads(run.communicate(timeout=60)[0]))
    assert (early.returncode, stranger.returncode, late.returncode) == (0, 1, 0)
    assert not [
        path for path in (tmp_path / "out").iterdir() if b"a-token-for-this-test" in path.read_bytes()
    ]
