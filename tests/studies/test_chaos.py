import shlex
from dataclasses import replace

import pandas as pd
import pytest

from tercet.settings.options import Settings
from tercet.settings.specs import Fault
from tercet.studies.chaos import search
from tercet.studies.chaos.shrink import shrink
from tercet_node.protocol.parity import Rebuilder
from tercet_node.schemes.coded.line import Line


@pytest.mark.usefixtures("without_reports")
def test_a_deadline_below_the_bound_is_missed_and_the_replay_fails(command):
    done = command("chaos", "line:5", "-D", 4, "--deadline", 15, "--runs", 6, "--json")
    assert (done.status, done.json["runs"]) == (1, 6)
    replay = shlex.split(done.json["failures"][0]["replay"])
    assert replay[:2] == ["tercet", "run"]
    again = command(*replay[1:], "--json")
    assert (again.status, again.json["verdict"]) == (1, "violated")
    assert again.json["expected"] < 100, "the failure was not shrunk"


@pytest.mark.slow
def test_a_sound_network_reaches_its_bound_and_survives_every_kind_of_fault(command, tmp_path):
    done = command("chaos", "demo", "--runs", 30, "--slots", 60, "--out", "found", "--json")
    assert (done.status, done.json["failures"]) == (0, [])
    assert done.json["worst"]["latency_slots"] == done.json["worst"]["bound_slots"] == 17
    runs = pd.read_csv(tmp_path / "found" / "runs.csv")
    for kind in "kill", "restart", "pause", "cut", "spike", "loss", "duplicate", "corrupt":
        assert runs["faults"].str.contains(kind).any()
    row = runs[runs["verdict"] == "assumption-broken"].iloc[0]
    assert (
        command(*shlex.split(row["replay"])[1:], "--json").json["latency_slots"]["max"]
        == row["max_latency_slots"]
    )
    assert command("chaos", "found/scenario.toml", "--json").json["verdicts"] == done.json["verdicts"]


@pytest.mark.usefixtures("without_reports")
def test_a_bug_in_repair_is_found_and_shrunk_to_one_cause(command, monkeypatch):
    turn = Line.turn

    def spoilt(self, number, slot):
        packet = turn(self, number, slot)
        if any(outbox.repeated for outbox in self.outboxes):
            return packet[0], bytes([packet[1][0] ^ 2]) + packet[1][1:], packet[2]
        return packet

    monkeypatch.setattr(Line, "turn", spoilt)
    done = command("chaos", "line:4", "--runs", 14, "--slots", 60, "--size", 8, "--json")
    replay = done.json["failures"][0]["replay"]
    assert "corrupt" in done.json["failures"][0]["reason"]
    assert (
        sum(replay.count(flag) for flag in ("--fault", "--loss", "--corrupt", "--duplicate", "--link")) == 1
    )


@pytest.mark.usefixtures("without_reports")
@pytest.mark.parametrize("target", ["er:10,0.3", "geometric:12,0.4"])
def test_a_random_target_is_drawn_anew_for_each_run(command, tmp_path, target):
    assert command("chaos", target, "--runs", 8, "--slots", 20, "--out", "found").status == 0
    assert pd.read_csv(tmp_path / "found" / "runs.csv")["bound_slots"].nunique() > 1


@pytest.mark.usefixtures("without_reports")
def test_with_parity_it_tries_losses_within_the_budget_and_they_must_hold(command, tmp_path, monkeypatch):
    words = "chaos", "line:3", "--fec", "3:2", "--runs", 11, "--slots", 40, "--size", 8, "--json"
    assert command(*words, "--out", "found").json["failures"] == []
    runs = pd.read_csv(tmp_path / "found" / "runs.csv")
    assert list(runs["verdict"][runs["replay"].str.contains("lose=")]) == ["held"] * 3

    monkeypatch.setattr(Rebuilder, "rebuilt", lambda self: ())
    assert any("lose=" in failure["replay"] for failure in command(*words).json["failures"])


def test_a_failure_that_needs_its_bursts_is_shrunk_with_their_loss(monkeypatch):
    base = Settings("line:3", on="sim", slots=4, size=1)
    monkeypatch.setattr(search.Trial, "failed", property(lambda trial: trial.settings.burst is not None))
    shrunk = search._shrunk(base, search.Trial(7, replace(base, loss=0.1, burst=2.0, duplicate=0.1), {}))
    assert shrunk.faults == "loss=0.1 burst=2.0"


def test_shrinking_keeps_only_the_fault_that_matters_and_makes_it_short_and_early():
    def fails(settings):
        return any(fault.kind == "pause" and fault.slots >= 5 and fault.at >= 10 for fault in settings.fault)

    base = Settings("line:3", slots=1)
    faults = Fault.parse("cut,from=1,to=2,at=7,for=9"), Fault.parse("pause,node=2,at=80,for=40")
    trial = replace(base, loss=0.1, fault=faults)
    assert shrink(trial, base, fails, 100) == replace(base, fault=(Fault.parse("pause,node=2,at=10,for=5"),))
    assert shrink(trial, base, fails, 0) == trial
