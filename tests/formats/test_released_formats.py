"""Folders as each released format wrote them. Never remake these: add a folder for a new format."""

import re
import shutil
from pathlib import Path

import pytest

import tercet
from marks import slow

FORMAT_1 = Path(__file__).with_name("1")
RELEASE_1_1 = FORMAT_1 / "release-1.1.0"


def test_a_run_opens_whole():
    results = tercet.read_results(FORMAT_1 / "run")
    assert (results.verdict, results.plan.longest_path, len(results.epochs)) == ("assumption-broken", 3, 2)
    assert len(results.messages["status"]) == results.summary["delivered"] == 24
    assert len(results.datagrams["kind"]) == results.summary["datagrams"]["sent"]
    assert list(results.stalls["node"]) == ["1"]


def test_its_scenario_runs_and_gives_every_key_of_its_summary():
    then, now = tercet.read_results(FORMAT_1 / "run"), tercet.run(FORMAT_1 / "run" / "scenario.toml")
    assert now.summary["delivered"] == 24
    assert now.summary.keys() >= then.summary.keys()
    assert now.messages.keys() >= then.messages.keys()


@pytest.mark.parametrize("kind", ["run", "compare", "chaos"])
def test_its_report_is_rebuilt(command, tmp_path, kind):
    shutil.copytree(FORMAT_1 / kind, tmp_path / kind)
    assert command("report", kind).status == 0
    assert f"tercet {kind}" in re.sub("<[^>]*>", "", (tmp_path / kind / "report.html").read_text())


def test_a_killed_run_is_judged(command, tmp_path):
    shutil.copytree(FORMAT_1 / "killed", tmp_path / "killed")
    assert command("report", "killed").status == 0
    summary = tercet.read_results(tmp_path / "killed").summary
    assert (summary["verdict"], summary["recovered"], summary["version"]) == (
        "assumption-broken",
        True,
        "1.1.0",
    )
    assert (summary["delivered"], summary["in_flight"], len(summary["epochs"])) == (24, 8, 2)


def test_a_run_of_trees_opens_whole_and_its_scenario_runs():
    then = tercet.read_results(RELEASE_1_1 / "trees")
    assert (then.verdict, len(then.plan.blocks[0].trees), len(then.messages["status"])) == ("held", 4, 48)
    assert list(then.datagrams["kind"]).count("parity") == then.summary["datagrams"]["parity"] == 37
    now = tercet.run(RELEASE_1_1 / "trees" / "scenario.toml")
    assert now.summary["delivered"] == 48
    assert now.summary.keys() >= then.summary.keys()


def test_a_sweep_opens_whole():
    swept = tercet.read_sweep(RELEASE_1_1 / "sweep")
    assert (swept.summary["runs"], len(swept.runs["seed"])) == (8, 8)
    assert list(swept.points["loss"]) == [0, 0, 0.1, 0.1]
    assert swept.points["steady_rate_mean"] == pytest.approx([1.976, 0.982, 1.735, 0.831], abs=1e-3)
    assert swept.latencies["share"][-1] == 1


@pytest.mark.parametrize(
    ("name", "kind"), [("trees", "run"), slow("compare", "compare"), slow("sweep", "sweep")]
)
def test_a_report_of_release_1_1_is_rebuilt(command, tmp_path, name, kind):
    shutil.copytree(RELEASE_1_1 / name, tmp_path / name)
    assert command("report", name).status == 0
    assert f"tercet {kind}" in re.sub("<[^>]*>", "", (tmp_path / name / "report.html").read_text())


def test_a_killed_run_on_processes_is_judged(command, tmp_path, without_reports):
    shutil.copytree(RELEASE_1_1 / "killed-run", tmp_path / "killed")
    assert command("report", "killed").status == 0
    summary = tercet.read_results(tmp_path / "killed").summary
    assert (summary["verdict"], summary["delivered"], summary["in_flight"]) == ("assumption-broken", 36, 48)
    assert summary["datagrams"]["sent"] == 230


@pytest.mark.slow
def test_a_killed_sweep_gives_its_tables(command, tmp_path):
    shutil.copytree(RELEASE_1_1 / "killed-sweep", tmp_path / "killed")
    assert command("report", "killed").status == 0
    swept = tercet.read_sweep(tmp_path / "killed")
    assert (swept.summary["recovered"], swept.summary["planned_runs"]) == (True, 200)
    assert list(swept.runs["seed"]) == list(range(1, 9))
    assert list(swept.points["steady_rate_mean"]) == [2]
