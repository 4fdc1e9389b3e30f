"""A sweep counts the whole cost, and marks a rate that is not settled."""

import math
from pathlib import Path

import pytest

import tercet


def test_its_costs_are_those_of_the_run():
    runs = tercet.sweep("star", vary={"load": "0.3"}, size=100, jobs=1).runs
    summary = tercet.run("star", on="sim", load=0.3, size=100).summary
    assert (runs["sends"][0], runs["sent_bytes"][0]) == (summary["sends"], summary["sent_bytes"])
    assert runs["bytes_per_delivery"][0] == pytest.approx(summary["sent_bytes"] / summary["delivered"])


@pytest.mark.slow
def test_a_rate_that_is_not_settled_is_marked_with_the_length_that_settles_it(command, tmp_path):
    words = "sweep", "line:10", "--vary", "loss=0,0.1", "--size", 8
    finished = command(*words, "--out", "out")
    swept = tercet.read_sweep(tmp_path / "out")
    needed = swept.summary["slots_needed"]
    assert (list(swept.runs["settled"]), list(swept.points["unsettled"])) == ([True, False], [0, 1])
    assert swept.points["steady_rate_mean"][1] < 1.5
    assert finished.out.count(f"(needs --slots {needed})") == 1
    for name in "report.html", "plots/rate-against-loss.svg":
        assert f"needs --slots {needed}" in (tmp_path / "out" / name).read_text()

    long = tercet.sweep("line:10", vary={"loss": "0.1"}, size=8, slots=needed, jobs=1)
    assert long.summary["unsettled"] == 0
    assert long.points["steady_rate_mean"][0] == pytest.approx(1.77, rel=0.03)


def test_in_a_folder_of_release_1_1_they_are_not_known():
    swept = tercet.read_sweep(Path(__file__).parents[1] / "formats/1/release-1.1.0/sweep")
    assert all(map(math.isnan, [*swept.runs["sent_bytes"], *swept.points["slots_needed"]]))
