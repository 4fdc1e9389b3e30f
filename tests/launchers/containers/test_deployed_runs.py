"""Files from `tercet deploy`, started by Docker's own commands."""

import json
import os
import secrets

import pytest

from launchers.containers.engines import SLOT, assert_all_delivered, compose, docker, wait_for

pytestmark = [pytest.mark.containers, pytest.mark.usefixtures("leaves_nothing")]


@pytest.fixture
def project():
    return f"tercet-test-{secrets.token_hex(3)}"


def summaries(folder):
    return [json.loads(path.read_text()) for path in sorted(folder.glob("results/*/summary.json"))]


def test_the_root_file_runs_the_demo_twice(clone, project, hand_over):
    owner = hand_over(clone)
    try:
        # `up` returns only when every container has exited.
        assert "Verdict" in compose(clone, project, "up")
        compose(clone, project, "up", "--exit-code-from", "controller")
    finally:
        compose(clone, project, "down", "-v", "--rmi", "local")
    first, second = summaries(clone)
    for summary in first, second:
        assert_all_delivered(summary)
        assert (summary["target"], summary["nodes_started"]) == ("demo", 11)
    assert len(list(clone.glob("results/*/datagrams.csv.gz"))) == 2
    assert {path.stat().st_uid for path in clone.glob("results/**/*")} == {owner}


def test_stopping_keeps_the_results_and_down_needs_no_file(command, controller_image, project, tmp_path):
    (tmp_path / "net.edges").write_text("Zürich $relay\n$relay b\n")
    options = ["--sources", "Zürich,b", "--slots", 20_000, "--image", controller_image]
    assert command("deploy", "net.edges", *SLOT, *options).status == 0
    folder = tmp_path / "testbed"
    try:
        compose(folder, project, "up", "-d")
        assert wait_for(lambda: "delivered" in compose(folder, project, "logs", "controller"))
        assert project in command("down", "--json").json["running"]
        compose(folder, project, "stop")
        (folder / "docker-compose.yml").unlink()
        assert project in command("down", "--json").json["removed"]
    finally:
        command("down", project)
    (summary,) = summaries(folder)
    assert summary["interrupted"]
    assert_all_delivered(summary)


def test_a_stack_file_runs_on_two_engines(
    command, swarm_image, controller_image, project, tmp_path, hand_over
):
    assert command("deploy", "star", "--on", "swarm", *SLOT, "--slots", 20).status == 0
    owner = hand_over(folder := tmp_path / "testbed")
    variables = os.environ | {"TERCET_NODE_IMAGE": swarm_image, "TERCET_CONTROLLER_IMAGE": controller_image}
    try:
        line = ["stack", "deploy", "--resolve-image", "never", "-c", "stack.yml", project]
        docker(*line, cwd=folder, env=variables, input=secrets.token_hex(32))
        assert project in command("down", "--json").json["running"]
        assert wait_for(lambda: project in command("down", "--json").json["removed"])
    finally:
        command("down", project)
    (summary,) = summaries(folder)
    assert_all_delivered(summary)
    assert {path.stat().st_uid for path in folder.glob("results/**/*")} == {owner}
