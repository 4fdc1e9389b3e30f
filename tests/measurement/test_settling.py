"""A rate that is called settled is that of a long run, and the length that is advised gives one."""

import pytest

import tercet
from marks import slow
from tercet.report.pages.run_page import run_page
from tercet.report.text.wording import summary_rows, unsettled_sentence


def run(target, **options):
    return tercet.run(target, **{"on": "sim", "size": 8} | options)


def test_a_lossy_line_is_not_settled_at_the_default_length_and_is_marked():
    results = run("line:10", loss=0.1)
    summary, rows = results.summary, dict(summary_rows(results.summary))
    assert (summary["settled"], summary["steady_rate"] < 1.3) == (False, True)
    advice = f"it needs --slots {summary['slots_needed']}"
    assert "(not settled)" in rows["Steady rate"]
    assert rows["Not settled"].endswith(advice)
    assert any(advice in note for note in run_page(results).notes)


@pytest.mark.parametrize(
    ("target", "options"),
    [
        ("line:10", {}),
        ("demo", {}),
        ("ring:2,2,3", {"scheme": "routing", "load": "0.5"}),
        ("star", {"scheme": "sync"}),
        ("star:4", {}),
        ("line:3", {"rate": "2"}),
        ("line:3", {"loss": 0.02, "load": "0.5"}),
        ("line:3", {"loss": 0.05, "fec": "4:2", "max_delay": 1}),
    ],
)
def test_a_run_that_carries_what_it_can_is_settled_at_the_default_length(target, options):
    summary = run(target, **options).summary
    assert (summary["settled"], summary["slots_needed"]) == (True, None)
    assert summary["steady_rate"] == pytest.approx(min(summary["rate"], summary["offered_rate"]), rel=0.03)
    assert "Not settled" not in dict(summary_rows(summary))


@pytest.mark.parametrize(
    ("target", "options", "long_rate"),
    [
        ("line:3", {"slots": 1}, 2),
        ("line:2", {"loss": 0.1, "max_delay": 1}, 1.8),
        slow("line:10", {"loss": 0.1}, 1.77),
        slow("star", {"loss": 0.1}, 3 * 0.9 * 0.94),
        slow("line:3", {"loss": 0.1, "scheme": "routing"}, 0.9),
        slow("line:3", {"corrupt": 0.1}, 1.79),
        slow("line:3", {"link": "from=1,to=2,lose=xx......"}, 1.75),
        slow("line:3", {"fault": "pause,node=2,at=50,for=40"}, 2),
        slow("line:3", {"fault": "loss,p=0.2,at=100"}, 1.59),
        slow("demo", {"fault": "kill,node=7,at=100"}, 6),
        slow("line:3", {"scheme": "rlnc", "generation": 64}, 2),
        slow("line:3", {"rate": "1/50"}, 0.04),
    ],
)
def test_the_length_that_is_advised_gives_a_long_runs_rate(target, options, long_rate):
    short = run(target, **options).summary
    assert short["settled"] is False
    advised = run(target, **options | {"slots": short["slots_needed"]}).summary
    assert (advised["settled"], advised["slots_needed"]) == (True, None)
    assert advised["steady_rate"] == pytest.approx(long_rate, rel=0.03)


@pytest.mark.parametrize(
    "options", [{"loss": 0.05, "burst": 100, "seed": 2}, {"fault": "loss,p=0.3,at=1000"}], ids=str
)
def test_a_run_that_has_not_yet_met_its_losses_is_not_settled(options):
    summary = run("line:2", **options).summary
    assert (summary["drops"]["injected_loss"], summary["settled"]) == (0, False)
    assert summary["steady_rate"] == pytest.approx(2, abs=0.01)


def test_no_length_is_advised_where_none_would_help(tmp_path):
    (tmp_path / "file").write_bytes(bytes(80))
    for options in {"send": {"1": tmp_path / "file"}}, {"fault": "kill,node=2,at=100"}:
        summary = run("line:3", **options).summary
        assert (summary["settled"], summary["slots_needed"]) == (False, None)
        assert "--slots" not in unsettled_sentence(summary)


def test_a_summary_of_an_older_release_is_not_marked():
    summary = run("line:3", slots=10).summary
    del summary["settled"], summary["slots_needed"]
    assert "Not settled" not in dict(summary_rows(summary))
