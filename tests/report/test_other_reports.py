"""The reports of comparisons and chaos searches."""

import json

from report.pages import Page


def test_a_comparison_shows_each_scheme_and_links_to_its_run(command, tmp_path):
    runs = command(
        "compare", "line:3", "--slots", 20, "--schemes", "coded,rlnc", "--out", "out", "--json"
    ).json
    out = tmp_path / "out"
    page = Page(out)
    assert page.text.startswith("Held. Every scheme")
    assert len(set(page.links)) == 2
    assert all((out / link).is_file() for link in page.links)
    assert {"coded", "slowest", "bound"} < set(page.pictures["latency distribution"])
    for run in runs:
        assert (
            f"{round(run['common']['relay_sends'] / run['common']['delivered'], 3):g}"
            in page.pictures["transmissions"]
        )

    document = json.loads((out / "compare.json").read_text())
    document["runs"][0]["folder"] = "../out/coded"
    (out / "compare.json").write_text(json.dumps(document))
    done = command("report", out)
    assert done.status == 2
    assert "is not a folder beside it" in done.err


def test_a_chaos_report_shows_the_worst_run_and_the_faults(command, tmp_path):
    found = command("chaos", "line:3", "--runs", 10, "--slots", 20, "--out", "out", "--json").json
    page = Page(tmp_path / "out")
    assert page.text.startswith("Held. No promise was broken in 10 runs")
    assert found["worst"]["replay"] in page.text
    assert {"max", "sawtooth", "bound: 8 slots"} < set(page.pictures["latency by delay model"])
    assert "latency by fault" in page.pictures


def test_a_chaos_report_opens_with_what_broke(command, tmp_path):
    found = command(
        "chaos", "line:3", "--runs", 1, "--slots", 4, "--deadline", 2, "--out", "out", "--json"
    ).json
    (failure,) = found["failures"]
    text = Page(tmp_path / "out").text
    assert text.startswith("Violated. Of 1 run, 1 broke a promise.")
    assert f"{failure['reason']} {failure['replay']}" in text
