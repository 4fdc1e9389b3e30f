"""Sweeps: their grids, their statistics, and resuming them."""

import shlex
from concurrent.futures import Future
from contextlib import nullcontext
from dataclasses import replace
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import tercet
from report.pages import Page
from tercet.report.plots.sweep_plots import against, distributions
from tercet.report.text.sweep_table import rows_of
from tercet.results.folder import SWEEP_JOURNAL
from tercet.settings.vary import Vary
from tercet.studies.sweep import measure, study
from tercet.studies.sweep.tables import interval
from tercet.workers import Workers

SMALL = "--slots", 60, "--size", 8
STUDY = "sweep", "line:3", *SMALL, "--vary", "max-delay=1,3", "--vary", "scheme=coded,routing", "--loss", 0.05


@pytest.fixture
def ran(monkeypatch, without_reports):
    """Sweeps run in this process and draw nothing. It lists the runs that were carried out."""
    runs, execute = [], measure.execute

    def submit(function, item):
        (future := Future()).set_result(function(item))
        return future

    monkeypatch.setattr(study, "workers_for", lambda _: nullcontext(Workers(submit, lambda: 0)))
    monkeypatch.setattr(study, "on_cores", study.workers_for)
    monkeypatch.setattr(measure, "execute", lambda one: runs.append(one.settings) or execute(one))
    return runs


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("max-delay=1..3,8", "1 2 3 8"),
        ("loss=0..0.3:0.1", "0 0.1 0.2 0.3"),
        ("slots=100..300:100", "100 200 300"),
        (
            "target=line:3..4,line-star:1,2,3,er:9,0.5,../a.gml",
            "line:3 line:4 line-star:1,2,3 er:9,0.5 ../a.gml",
        ),
        ("delay=max,pattern:4,1,1,min", "max pattern:4,1,1 min"),
        ("fault=default;kill,node=4..5,at=9", "default kill,node=4,at=9 kill,node=5,at=9"),
        ("sources=1,2,3", "1,2,3"),
        ("fec=default,4:1..2", "default 4:1 4:2"),
    ],
)
def test_values_are_lists_and_ranges(text, values):
    assert Vary.parse(text).values == tuple(values.split())


@given(
    st.lists(st.text('a1.,;:[]" ', min_size=1), min_size=1, max_size=4, unique=True),
    st.sampled_from(["target", "loss", "fault"]),
)
def test_any_values_survive_a_command_line(values, name):
    assert Vary.parse(str(Vary(name, tuple(values)))).values == tuple(values)


@given(st.lists(st.integers(0, 10**6).map(lambda n: n / 100), min_size=2, max_size=30, unique=True))
def test_intervals_agree_with_scipy(values):
    expected = stats.t.interval(0.95, len(values) - 1, np.mean(values), stats.sem(values))
    assert interval(values) == pytest.approx((np.mean(values), *expected), abs=1e-6)


def test_each_row_is_a_run_that_its_command_repeats_and_each_point_their_mean(command, ran):
    assert command(*STUDY, "--seeds", 3, "--out", "out").status == 0
    runs, points = (pd.read_csv(f"out/{name}.csv") for name in ("runs", "points"))
    assert list(runs)[:8] == ["max_delay", "scheme", "seed", "verdict", "steady_rate", "p50", "p99", "max"]
    assert (len(runs), list(runs["seed"][:4]), list(points["runs"])) == (12, [1, 2, 3, 1], [3] * 4)
    row = runs.iloc[7]
    again = tercet.run("line:3", on="sim", slots=60, size=8, loss=0.05, max_delay=3, seed=2).summary
    assert row["p99"] == again["latency_slots"]["p99"]
    assert command(*shlex.split(row["command"])[1:], "--json").json["relay_sends"] == row["relay_sends"]
    for _, point in points.iterrows():
        own = runs[(runs["max_delay"] == point["max_delay"]) & (runs["scheme"] == point["scheme"])][
            "relay_sends"
        ]
        low, high = stats.t.interval(0.95, 2, own.mean(), stats.sem(own))
        assert [point[f"relay_sends_{part}"] for part in ("mean", "low", "high")] == pytest.approx(
            [own.mean(), low, high]
        )
    assert list(points["erasure_limit_mean"][:2]) == [1.9, 0.95]
    read = tercet.read_sweep("out")
    assert (read.runs["max_delay"].tolist(), read.runs["overloaded"].dtype) == (list(runs["max_delay"]), bool)


def test_one_seed_gives_no_interval(ran):
    points = tercet.sweep("line:3", vary={"max_delay": range(1, 3)}, slots=60, size=8).points
    assert points["p99_mean"].tolist() == [2, 4]
    assert np.isnan([points["p99_low"], points["p99_high"]]).all()


def test_the_curve_pools_the_deliveries_of_all_seeds(ran):
    curve = tercet.sweep("line:3", seeds=3, slots=60, size=8).latencies
    runs = (tercet.run("line:3", on="sim", slots=60, size=8, seed=seed) for seed in (1, 2, 3))
    latencies = np.concatenate([run.messages["latency_slots"] for run in runs])
    assert curve["share"].tolist() == pytest.approx(
        [(latencies <= one).mean() for one in curve["latency_slots"]]
    )
    assert curve["latency_slots"][-1] == latencies.max()


def test_the_graph_seed_holds_the_graph_still_or_varies_it(ran):
    options = {"seeds": 4, "slots": 10, "size": 1}
    drawn, held = (tercet.sweep("er:12,0.5", **options, **more) for more in ({}, {"graph_seed": 2}))
    assert len(set(drawn.runs["h"])) > 1 == len(set(held.runs["h"]))
    assert ["--graph-seed" in " ".join(one.summary["notes"]) for one in (drawn, held)] == [True, False]
    varied = tercet.sweep("er:12,0.5", vary="graph-seed=1..4", slots=10, size=1)
    assert varied.runs["h"].tolist() == drawn.runs["h"].tolist()


def test_more_seeds_or_values_run_only_what_is_missing(command, tmp_path, ran):
    command(*STUDY, "--seeds", 2, "--out", "out")
    assert (len(ran), command(*STUDY, "--seeds", 2, "--out", "out").status, len(ran)) == (8, 0, 8)
    command(*STUDY, "--seeds", 3, "--vary", "D=2", "--out", "out")
    assert len(ran) == 18
    command(*STUDY, "--seeds", 3, "--vary", "D=2", "--out", "fresh")
    for name in "runs.csv", "points.csv", "latencies.csv":
        assert (tmp_path / "out" / name).read_text() == (tmp_path / "fresh" / name).read_text()
    assert (command("sweep", "out/scenario.toml", "--out", "out").status, len(ran)) == (0, 36)


def test_a_folder_repeats_and_resumes_its_sweep_after_the_inputs_are_gone(command, tmp_path, ran):
    for name, text in {"a.edges": "1 2\n2 3\n", "b.edges": "1 2\n2 4\n4 3\n", "slow": "ms\n31\n"}.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "s.toml").write_text(
        'topology = "demo"\nsources = "1,3"\nslots = 20\n[sweep]\nseeds = 2\n'
        'target = ["a.edges", "b.edges"]\ndelay = "min,trace:slow"\n'
    )
    command("sweep", "s.toml", "--out", "out")
    for name in "a.edges", "b.edges", "slow":
        (tmp_path / name).unlink()
    assert (command("sweep", "out/scenario.toml", "--out", "out").status, len(ran)) == (0, 8)
    assert command("sweep", "out/scenario.toml", "--out", "again").status == 0
    assert tercet.read_sweep("again").points["max_mean"].tolist() == [2, 8, 3, 12]


def test_a_torn_journal_is_resumed_and_can_be_reported(command, tmp_path, ran):
    command(*STUDY, "--seeds", 2, "--out", "out")
    whole, journal = (tmp_path / "out/runs.csv").read_text(), tmp_path / "out" / SWEEP_JOURNAL
    journal.write_bytes(journal.read_bytes()[:-1500])
    (tmp_path / "out/sweep.json").unlink()
    assert command("report", "out").status == 0
    summary = tercet.read_sweep("out").summary
    assert (summary["recovered"], 0 < summary["runs"] < 8) == (True, True)
    command(*STUDY, "--seeds", 2, "--out", "out")
    assert ((tmp_path / "out/runs.csv").read_text(), len(ran)) == (whole, 16 - summary["runs"])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--loss 0.2", "holds a sweep that has another --loss"),
        ("--vary load=1,0.5", "holds a sweep that varies max_delay, scheme"),
        ("--vary scheme=sync", "with max_delay=3, scheme=sync: --scheme sync"),
        ("--vary D=1..1000 --seeds 1000", "2,000,000 runs, and the limit is 100,000"),
        ("--vary slots=1..999999999", "limit of 10,000 values"),
        ("--vary D=0", "--vary max_delay: must be at least 1"),
        ("--vary D=8..1", "must run upwards"),
        ("--vary loss=0..0.2", "needs a step"),
        ("--vary los=0", "did you mean 'loss'"),
        ("--vary seed=1,2", "give --seeds"),
        ("--vary loss", "expected OPTION=VALUES"),
        ("--vary loss=0,,1", "lacks a value"),
        ("--on processes --cluster 127.0.0.1:9", "runs on real nodes take turns"),
    ],
)
def test_a_bad_sweep_runs_nothing_and_leaves_its_folder_alone(command, tmp_path, ran, words, cause):
    command(*STUDY, "--out", "out")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    done = command(*STUDY, *words.split(), "--out", "out")
    assert (done.status, cause in done.err, len(ran)) == (2, True, 4), done.err
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


def test_a_scenario_alone_varies_no_schemes_file(command, tmp_path):
    (tmp_path / "s.toml").write_text('topology = "line:3"\n[sweep]\nscheme = ["coded", "mine.py"]\n')
    (tmp_path / "mine.py").write_text("open('ran', 'w')")
    for words in [], ["--vary", "loss=0"]:
        assert "give --vary scheme=coded,mine.py" in command("sweep", "s.toml", *words).err
    assert not list(tmp_path.glob("r*"))


MARKED = (
    "sweep",
    "line:3",
    *SMALL,
    "--vary",
    "rate=0.5,2",
    "--vary",
    "fault=default;kill,node=2,at=20",
    "--seeds",
    2,
)


def test_overloaded_and_failed_runs_are_marked(command, ran):
    done = command(*MARKED, "--out", "out")
    points = tercet.read_sweep("out").points
    assert (done.status, points["failed"].tolist(), points["overloaded"].tolist()) == (
        1,
        [0, 2, 0, 2],
        [0, 0, 2, 0],
    )
    assert np.isnan(points["p50_mean"]).tolist() == [False, True, False, True]
    assert "2 overloaded" in done.out
    assert "Those that failed are left out of the means" in done.out


def test_a_run_that_could_not_be_carried_out_is_tried_again(command, ran, monkeypatch):
    def broken(experiment):
        raise tercet.RunError("no engine")

    with monkeypatch.context() as patch:
        patch.setattr(measure, "execute", broken)
        assert command(*STUDY, "--out", "out", "--json").json["verdicts"]["failed"] == 4
    assert (command(*STUDY, "--out", "out").status, len(ran)) == (0, 4)


def test_panels_form_a_grid_and_the_axis_names_the_values_that_ran(ran):
    vary = {"loss": [0, 0.05, 0.2], "max_delay": [1, 2, 4, 8], "scheme": ["coded", "routing"]}
    results = tercet.sweep("line:2", vary=vary, slots=5, size=1)
    (picture,) = distributions(results)
    picture.draw(figure := Figure())
    assert [axes.get_title() for axes in figure.axes] == [
        f"D = {delay}, loss = {loss}" for delay in vary["max_delay"] for loss in vary["loss"]
    ]
    picture = next(against("loss", results.summary["varied"], list(rows_of(results, "points.csv"))))
    picture.draw(figure := Figure())
    assert [label.get_text() for label in figure.axes[-1].get_xticklabels()] == ["0", "0.05", "0.2"]
    assert "intervals" not in picture.caption


@pytest.mark.slow
def test_the_report_has_each_figure_in_each_format(command, tmp_path):
    command(*MARKED, "--out", "out")
    page = Page(tmp_path / "out")
    words = {word for picture in page.pictures.values() for word in picture}
    assert words >= {"bound", "erasure limit", "overloaded", "runs failed", "relay sends per delivery"}
    assert "no plan is left" in page.text
    assert "--rate 2 --size 8 --fault kill,node=2,at=20 --seeds 2" in page.text
    for kind, start in {"pdf": b"%PDF", "png": b"\x89PNG", "svg": b"<?xml"}.items():
        files = list(tmp_path.glob(f"out/plots/*.{kind}"))
        # Five figures against each of two options, and the latency distributions.
        assert (len(files), all(path.read_bytes().startswith(start) for path in files)) == (11, True)


@pytest.mark.parametrize(
    ("count", "options", "loads"),
    [(2, {"out": "out"}, True), (1, {"out": "out"}, False), (2, {}, False)],
    ids=["two-cores", "one-core", "no-report"],
)
def test_a_spare_core_loads_the_reports_libraries_during_the_runs(
    command, ran, monkeypatch, count, options, loads
):
    loaded, workers = [], replace(study.workers_for(None).enter_result, count=lambda: count)
    monkeypatch.setattr(study, "workers_for", lambda _: nullcontext(workers))
    monkeypatch.setattr(study, "import_module", lambda name: loaded.append(import_module(name).__name__))
    tercet.sweep("line:3", slots=10, size=8, **options)
    assert ("scipy.special" in loaded, "matplotlib.backends.backend_pdf" in loaded) == (loads, loads)


@pytest.mark.slow
def test_runs_on_real_processes_take_turns(command):
    done = command("sweep", "line:2", "--slots", 20, "--vary", "on=sim,processes", "--seeds", 2, "--json")
    assert (done.status, done.json["runs"]) == (0, 4)
