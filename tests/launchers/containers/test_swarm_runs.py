import signal

import pytest

from launchers.containers.engines import (
    PATIENCE_SECONDS,
    SLOT,
    WORKER,
    assert_all_delivered,
    containers,
    docker,
    event_kinds,
    name_of_testbed,
    read_until,
    summary_of,
    wait_for,
)

pytestmark = [pytest.mark.containers, pytest.mark.usefixtures("leaves_nothing")]


@pytest.fixture
def run(launch, swarm_image):
    def start(*words, image=swarm_image):
        return launch("run", *words, *SLOT, "--on", "swarm", "--image", image, "--json")

    return start


def test_two_engines_carry_the_demo_with_a_clock_that_is_off(run):
    process = run("demo", "--slots", 60, "--size", 1400, "--clock-offset", "2=90s")
    testbed = name_of_testbed(process)
    assert "MTU is 1450" in read_until(process, "note: the largest datagram")
    read_until(process, "running")
    services = ["--all", "--filter", "label=com.docker.swarm.service.name"]
    here, there = (len(containers(testbed, *services, host=host)) for host in (None, WORKER))
    assert here and there and here + there == 11

    summary = summary_of(process)
    assert_all_delivered(summary)
    clock = summary["clock"]
    assert clock["uncertainty_ms"] > 0
    assert abs(clock["offsets_ms"]["2"] - 90_000) <= clock["uncertainty_ms"]
    assert 0 < summary["latency_ms"]["p50"] <= summary["latency_ms"]["max"] < 45_000


def test_a_restarted_relay_rejoins(run):
    process = run("line:3", "--slots", 20_000, "--fault", "restart,node=2,at=5,for=10")
    while not read_until(process, "slot").endswith("relay 2 has rejoined"):
        pass
    process.send_signal(signal.SIGINT)
    summary = summary_of(process, status=130)
    assert_all_delivered(summary)
    assert "died" in event_kinds(summary)


def test_ctrl_c_in_mid_start_leaves_nothing(run):
    process = run("star")
    testbed = name_of_testbed(process)
    assert wait_for(lambda: docker("service", "ls", "-q", "--filter", f"label=tercet.testbed={testbed}"))
    process.send_signal(signal.SIGINT)
    assert process.wait(PATIENCE_SECONDS) == 130


def test_a_host_without_the_image_is_named(run):
    only_here = docker("build", "-q", "-", input="FROM tercet-test-node\nLABEL only=here")
    process = run("star", image=only_here)
    message = read_until(process, "tercet:")
    assert process.wait(PATIENCE_SECONDS) == 1
    docker("rmi", only_here)
    assert "failed on the host" in message and "No such image" in message


@pytest.mark.usefixtures("swarm_image")
def test_a_swarm_needs_its_manager_and_an_image_for_every_host(command, monkeypatch):
    done = command("run", "demo", "--on", "swarm")
    assert done.status == 2 and "this Swarm has 2 hosts" in done.err
    with monkeypatch.context() as patch:
        patch.setenv("DOCKER_HOST", WORKER)
        done = command("run", "demo", "--on", "swarm")
    assert done.status == 2 and "needs a Swarm's manager" in done.err
