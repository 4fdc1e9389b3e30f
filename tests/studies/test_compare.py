import json
import re
import shlex

import pytest

from tercet import read_results

SHORT = "--slots", 30, "--size", 16
SENDS = "sends", "relay_sends"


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
    finished = command(
        "compare", "star", "--slots", 100, "--size", 16, "--generations", "2,8", "--out", "out"
    )
    runs = json.loads((tmp_path / "out/compare.json").read_text())["runs"]
    assert [run["folder"] for run in runs] == ["coded", "routing", "rlnc-2", "rlnc-8"]
    saturated, costs, latencies, conclusion = (
        part.splitlines() for part in finished.out.strip().split("\n\n")
    )
    rows = zip(saturated[3:], costs[3:], latencies[3:], runs, (2, 2, 8, 26), strict=True)
    for first, second, third, run, header_bytes in rows:
        summary, same = run["summary"], run["summary"]["common"]
        cells = re.sub(r"\(needs --slots \d+\)", "", first).removeprefix(run["label"])
        offered, carried, *sends, header, verdict = cells.split(maxsplit=5)
        assert (float(offered), float(carried)) == (summary["rate"], round(summary["steady_rate"], 2))
        assert list(map(float, sends)) == [round(summary[key] / summary["delivered"], 3) for key in SENDS]
        assert (int(header), verdict) == (header_bytes, "no bound" if "rlnc" in first else "held")
        _, *sends, sent_bytes = map(float, second.removeprefix(run["label"]).split()[:4])
        assert sends == [round(same[key] / same["delivered"], 3) for key in SENDS]
        assert sent_bytes == round(same["sent_bytes"] / same["delivered"])
        latency = third.removeprefix(run["label"]).split()[:3]
        assert list(map(float, latency)) == list(same["latency_slots"].values())
    assert "needs the fewest transmissions" in " ".join(conclusion)


@pytest.mark.slow
@pytest.mark.usefixtures("without_reports")
def test_under_loss_every_send_counts_and_the_common_rate_suits_all(command, tmp_path):
    summaries = command(
        "compare", "star", "--loss", 0.1, "--slots", 600, "--size", 4, "--json", "--out", "out"
    ).json
    coded, routing, rlnc = commons = [summary["common"] for summary in summaries]
    assert [summary["overloaded"] for summary in summaries] == [True] * 3
    assert [(common["rate"], common["overloaded"]) for common in commons] == [(coded["rate"], False)] * 3
    assert 0.7 < 6 * coded["rate"] / summaries[1]["steady_rate"] <= 0.8
    assert coded["delivered"] == pytest.approx(routing["delivered"], abs=6)
    assert coded["relay_sends"] < routing["relay_sends"]
    for common in commons:
        rows = read_results(tmp_path / "out" / common["folder"]).datagrams
        assert common["relay_sends"] == len(set(rows["tag"][rows["sender"] == "4"]))
    # Without a bound nothing is late, but the same yardstick shows how much is slow.
    assert (rlnc["verdict"], rlnc["yardstick_slots"]) == ("held", 9)
    assert rlnc["beyond_yardstick"] > 0.2 * rlnc["delivered"]


@pytest.mark.usefixtures("without_reports")
@pytest.mark.parametrize(
    ("option", "value", "rate"), [("--load", "0.5", 0.25), ("--rate", "0.3", 0.3), ("--rate", "0.7", 0.4)]
)
def test_with_less_traffic_the_saturated_rate_is_still_measured(command, option, value, rate):
    summaries = command(
        "compare", "line:3", "--schemes", "coded,routing", "--size", 4, option, value, "--json"
    ).json
    assert [summary["saturated"]["steady_rate"] for summary in summaries] == pytest.approx([2, 1], rel=0.03)
    assert [summary["common"]["rate"] for summary in summaries] == [rate, rate]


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
    assert finished.out.strip().splitlines()[3].endswith("no bound")
    assert "offered" not in finished.out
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


@pytest.mark.usefixtures("without_reports")
def test_with_more_than_three_sources_routing_has_its_own_trees_and_rlnc_is_left_out(command):
    done = command("compare", "star:5", "--size", 8, "--json")
    assert [(one["scheme"], one["saturated"]["steady_rate"]) for one in done.json] == [
        ("coded", pytest.approx(20 / 4, rel=0.02)),
        ("routing", pytest.approx(20 / 5, rel=0.02)),
    ]
    assert "rlnc is left out" in done.err
    assert command("compare", "star:5", "--schemes", "coded,rlnc").status == 2
