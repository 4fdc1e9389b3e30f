import json
import shlex

import pytest

from tercet import read_results

SHORT = "--slots", 30, "--size", 16


@pytest.fixture
def without_reports(monkeypatch):
    """Drawing takes ten times as long as these runs."""
    monkeypatch.setattr("tercet.runner._store_report", lambda results, folder: None)
    monkeypatch.setattr("tercet.report.rebuild.write_report", lambda folder: None)


def test_it_simulates_three_schemes_under_one_seed_and_stores_each(command, tmp_path):
    finished = command("compare", "line:3", *SHORT, "--seed", 5, "--json", "--out", "out")
    assert finished.status == 0
    assert [(run["scheme"], run["on"], run["seed"], run["verdict"]) for run in finished.json] == [
        (scheme, "sim", 5, "held") for scheme in ("coded", "routing", "rlnc")
    ]
    document = json.loads((tmp_path / "out/compare.json").read_text())
    assert [run["label"] for run in document["runs"]] == ["coded", "routing", "rlnc, generation 1"]
    assert [
        read_results(tmp_path / "out" / run["folder"]).summary for run in document["runs"]
    ] == finished.json
    assert "rlnc, generation 1" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.usefixtures("without_reports")
def test_the_table_sets_generation_sizes_side_by_side(command, tmp_path):
    finished = command("compare", "star", *SHORT, "--generations", "2,8", "--out", "out")
    runs = json.loads((tmp_path / "out/compare.json").read_text())["runs"]
    assert [run["folder"] for run in runs] == ["coded", "routing", "rlnc-2", "rlnc-8"]
    for line, run, header_bytes in zip(
        finished.out.strip().splitlines()[2:-2], runs, (2, 2, 8, 26), strict=True
    ):
        summary = run["summary"]
        offered, carried, cost, header, *latency, _, verdict = line.removeprefix(run["label"]).split()
        assert 0 < float(carried) < float(offered) == summary["rate"]
        assert float(cost) == round(summary["relay_transmissions"] / summary["delivered"], 3)
        assert list(map(float, latency)) == list(summary["latency_slots"].values())
        assert (int(header), verdict) == (header_bytes, "held")


@pytest.mark.usefixtures("without_reports")
def test_the_stored_command_and_scenario_repeat_it(command, tmp_path):
    options = "-D", 1, "--schemes", "sync,rlnc", "--generations", "2,3", "--json"
    first = command("compare", "line:3", *SHORT, *options, "--out", "out").json
    words = shlex.split(json.loads((tmp_path / "out/compare.json").read_text())["command"])
    assert command(*words[1:], "--json").json == first
    again = command("compare", "out/scenario.toml", "--json").json
    assert [run["header_bits"] for run in again] == [run["header_bits"] for run in first] == [0, 36, 52]


@pytest.mark.usefixtures("without_reports")
def test_a_broken_promise_exits_1_and_the_other_schemes_still_run(command):
    finished = command("compare", "line:3", *SHORT, "--delay", "max", "--deadline", 8, "--json")
    assert finished.status == 1
    assert [run["verdict"] for run in finished.json] == ["held", "violated", "held"]


@pytest.mark.usefixtures("without_reports")
def test_a_free_running_table_has_no_offered_rate_and_no_bound(command):
    finished = command("compare", "line:2", *SHORT, "--on", "processes", "--slot", 0, "--schemes", "routing")
    _, offered, *_, bound, verdict = finished.out.strip().splitlines()[2].split()
    assert (offered, bound, verdict) == ("-", "-", "held")
    assert "milliseconds" in finished.out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--generation 2 --generations 4,8", "not both"),
        ("--generations 4,x", "--generations"),
        ("--schemes coded --generations 4", "only rlnc"),
        ("--schemes coded,magic", "magic"),
        ("--schemes coded,sync", "use -D 1"),
    ],
)
def test_bad_input_is_refused_before_any_run(command, tmp_path, words, cause):
    finished = command("compare", "star", *words.split())
    assert finished.status == 2
    assert cause in finished.err
    assert not any(tmp_path.iterdir())
