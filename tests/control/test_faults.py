"""Faults and re-planning in the simulator."""

import numpy as np
import pytest

import sweep
import tercet
from marks import slow, some_slow
from tercet.control.suspects import Suspects

TWO_STARS = "1 4\n2 4\n3 4\n1 5\n2 5\n3 5\n"
SPARE = "1 3\n3 4\n4 2\n3 5\n5 6\n6 2\n"  # 5 and 6 are idle until 4 fails


@pytest.fixture
def run(tmp_path):
    def simulate(target, **options):
        if "\n" in target:
            (path := tmp_path / "net.edges").write_text(target)
            target, options["sources"] = path, "1,2,3" if target == TWO_STARS else "1,2"
        return tercet.run(target, **{"on": "sim", "size": 16, "min_size": 0} | options)

    return simulate


def survived(results):
    summary = results.summary
    assert summary["verdict"] == "assumption-broken"
    assert summary["delivered"] == summary["expected"] > 0
    return summary


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("pause,node=4,at=50,for=20", ("missed_slots", ["4"])),
        slow("pause,node=1,at=50,for=20", ("missed_slots", ["1"])),
        ("cut,from=4,to=5,at=50,for=30", ("link", ["4", "5"])),
        ("spike,from=4,to=5,at=50,for=10,delay=64", ("link", ["4", "5"])),
        ("restart,node=4,at=50,for=20", ("replan", [])),
        slow("restart,node=7,at=50,for=300", ("replan", [])),
    ],
)
def test_latency_returns_under_the_bound_and_the_verdict_names_the_cause(run, fault, cause):
    results = run("demo", fault=fault, load="0.5", slots=900)
    first = survived(results)["explanations"][0]
    assert (first["cause"], first["nodes"]) == cause
    due, latency = results.messages["due_ms"], results.messages["latency_slots"]
    assert latency[due < 300].max() <= 17
    assert latency[due > 6000].max() <= 18


@pytest.mark.parametrize("load", [slow("0.5"), "0.9"])
@pytest.mark.parametrize("delay", ["max", slow("uniform")])
@pytest.mark.parametrize("target", ["demo", "line-star:1,3,4"])
def test_a_queue_on_an_arm_drains_although_the_hub_fills_every_slot(run, target, delay, load):
    """Sources with unequal arms leave their gaps at different times, so the hub always has a pair to send."""
    hub_side = "5" if target == "demo" else tercet.plan(target).blocks[0].paths[2][-2]
    for overrun in 1, 2, 3:
        spike = f"spike,from=4,to={hub_side},at=40,for=2,delay={4 + overrun}"
        results = run(target, delay=delay, load=load, slots=300, fault=spike)
        assert results.verdict != "violated"
        assert set(results.messages["status"][results.messages["due_ms"] > 1500]) == {"on-time"}


def test_every_datagram_is_accounted_for(run):
    results = run(
        "demo", loss=0.1, duplicate=0.1, corrupt=0.1, fault="spike,from=4,to=5,at=0,for=9,delay=150"
    )
    summary = survived(results)
    datagrams, drops = summary["datagrams"], summary["drops"]
    assert all(drops[reason] for reason in ("injected_loss", "duplicate", "failed_check", "stale"))
    accounted = datagrams["used"] + datagrams["overtaken"] + sum(drops.values())
    assert datagrams["sent"] + datagrams["injected_copies"] == accounted + datagrams["unrecorded"]
    assert datagrams["unrecorded"] < 10
    assert np.count_nonzero(results.datagrams["outcome"] == "injected_loss") == drops["injected_loss"]
    assert np.count_nonzero(results.datagrams["kind"] == "repair") == summary["repair"]["datagrams"] > 0


def test_reordering_is_not_loss(run):
    summary = run("demo", delay="extremes", max_delay=8, load="0.4").summary
    assert summary["datagrams"]["overtaken"] > 0
    assert not any(summary["drops"].values())


def test_a_dead_relay_halves_the_rate_and_loses_nothing(run):
    summary = survived(run(TWO_STARS, fault="kill,node=4,at=50"))
    assert [epoch["multicast_rate"] for epoch in summary["epochs"]] == [1, 0.5]


@pytest.mark.parametrize("fault", ["kill,node=4,at=50", "cut,from=4,to=2,at=50", "cut,from=2,to=4,at=50"])
def test_idle_nodes_are_brought_in(run, fault):
    results = run(SPARE, fault=fault)
    survived(results)
    assert [epoch["lanes"][0]["paths"] for epoch in results.epochs] == [[list("1342")], [list("13562")]]


@pytest.mark.parametrize(
    "fault", ["restart,node=4,at=50,for=40", "cut,from=4,to=2,at=50,for=300", "pause,node=4,at=50,for=300"]
)
def test_the_best_plan_returns_when_the_fault_heals(run, fault):
    summary = survived(run(SPARE, fault=fault, slots=600))
    assert [epoch["longest_path"] for epoch in summary["epochs"]] == [3, 4, 3]


def test_an_idle_nodes_death_changes_nothing(run):
    summary = run(SPARE, fault="kill,node=6,at=50").summary
    assert (summary["verdict"], len(summary["epochs"])) == ("held", 1)


@pytest.mark.parametrize("fault", ["restart,node=3,at=50,for=900", "cut,from=2,to=3,at=50,for=900"])
def test_the_only_path_is_waited_for_when_it_will_come_back(run, fault):
    survived(run("line:5", fault=fault))


def test_every_stream_keeps_a_path_after_a_re_plan(run):
    results = run("ring:2,2,2", unicast_rates="1,1,1", fault="kill,node=4,at=30")
    assert all(survived(results)["epochs"][1]["unicast_rates"])


@pytest.mark.parametrize(
    ("options", "cause", "by_slot"),
    [
        ({"fault": "kill,node=3,at=50"}, "relay 3 was killed, and no plan is left", 50),
        ({"fault": "kill,node=5,at=50"}, "source 5 was killed", 50),
        ({"fault": "cut,from=2,to=3,at=50"}, "the link 2 - 3 is cut, and no plan is left", 200),
        ({"link": "from=2,to=3,loss=1"}, "these links are silent: 2 - 3", 900),
    ],
)
def test_a_hopeless_run_ends_promptly_with_its_cause_and_its_results(run, options, cause, by_slot):
    results = run("line:5", slots=100_000, **options)
    summary = results.summary
    assert summary["verdict"] == "violated"
    assert cause in summary["error"]
    assert summary["duration_slots"] <= by_slot
    assert len(results.messages["status"]) == summary["delivered"] == summary["expected"] - summary["missing"]


def test_one_stuck_block_holds_the_source_back_without_blaming_the_others(run):
    results = run("ring:1,1,1", sources="1,2", fault="spike,from=1,to=2,at=10,for=800,delay=60", slots=900)
    assert "held_back" in results.stalls["cause"]
    survived(results)


@pytest.mark.parametrize("first", some_slow(range(0, 300, 10), 1))
def test_a_slice_of_the_random_sweep(first):
    trials = map(sweep.one_run, range(first, first + 10))
    assert [
        (sweep.complaint(trial), trial.settings.command()) for trial in trials if sweep.complaint(trial)
    ] == []


@pytest.mark.parametrize("load", ["1", "0.3"])
@pytest.mark.parametrize("fec", [None, "4:1"])
def test_a_link_that_was_given_up_is_probed_and_used_again(run, load, fec):
    """No fault is scheduled, so only the probes can tell. At full load the relay has no slot to spare."""
    outage = "from=3,to=4,lose=" + "." * 50 + "x" * 400 + "." * 9000
    summary = survived(run(SPARE, link=outage, slots=800, load=load, fec=fec))
    events = [(event["kind"], event["slot"]) for event in summary["events"]]
    assert [kind for kind, _ in events] == ["silent", "replanned", "answering", "replanned"]
    assert events[0][1] < 450 < events[2][1] < 600
    assert [epoch["longest_path"] for epoch in summary["epochs"]] == [3, 4, 3]


def test_a_link_that_works_one_way_stays_given_up(run):
    results = run(SPARE, link="from=4,to=3,lose=" + "." * 50 + "x" * 9000, slots=1000)
    assert len(survived(results)["epochs"]) == 2
    rows = results.datagrams
    assert ((rows["sender"] == "3") & (rows["receiver"] == "4") & (rows["sent_ms"] > 5000)).sum() > 20


def test_a_link_that_keeps_failing_must_answer_ever_longer():
    suspects, needed = Suspects(), []
    for _ in range(3):
        assert suspects.add(1, [2]) == [frozenset((1, 2))]
        assert suspects.hear(2, [(1, 1000)]) == []
        needed.append(next(count for count in range(1, 99) if suspects.hear(1, [(2, 1)])))
    assert needed == [4, 8, 16]


def test_a_loss_fault_strikes_every_link_or_one(run):
    for ends, links in ("", 8), ("from=2,to=3,", 1):
        rows = run("line:5", fault=f"loss,{ends}p=0.5,at=50,for=40", load="0.5").datagrams
        lost = rows["outcome"] == "injected_loss"
        assert len(set(zip(rows["sender"][lost], rows["receiver"][lost], strict=True))) == links
        assert 500 <= rows["sent_ms"][lost].min() < rows["sent_ms"][lost].max() < 900


def test_a_rate_is_the_same_traffic_under_any_scheme_and_plan(run):
    for target, scheme in ("demo", "coded"), ("demo", "routing"), ("line:3", "coded"):
        summary = run(target, scheme=scheme, rate="0.3", slots=200).summary
        assert [stream["messages"] for stream in summary["streams"]] == pytest.approx(
            [60] * len(summary["streams"]), abs=2
        )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"load": "0.5", "rate": "0.2"}, "not both"),
        ({"rate": "0"}, "from 0.0001"),
        ({"burst": 3}, "only shapes losses"),
        ({"link": "from=1,to=2,burst=3"}, "only shapes losses"),
        ({"burst": 0.5, "loss": 0.1}, "from 1 to"),
        ({"burst": 2, "loss": 0.8}, "at least 4"),
        ({"fault": "loss,at=5"}, "needs p="),
        ({"fault": "loss,p=0.1,at=5,from=1"}, "needs to="),
        ({"fec": "4"}, "expected K:R"),
        ({"fec": "4:0"}, "at least 1"),
        ({"fec": "129:1"}, "at most 128"),
        ({"fec": "4:2", "slot": 0, "on": "processes"}, "do not apply"),
        ({"link": "from=1,to=2,lose=101"}, "for a loss, 'x'"),
    ],
)
def test_settings_of_loss_that_make_no_sense_are_refused(run, options, cause):
    with pytest.raises(tercet.InputError, match=cause):
        run("line:3", **options)


def test_a_new_plan_with_rare_turns_gets_the_time_to_repair_before_a_link_is_given_up(run):
    # Without relay 10, one line has a turn in every 40 slots. Its first repair is lost.
    rates = {
        "multicast_rate": "0.4",
        "unicast_rates": "0.8,0.5,0",
        "max_delay": 2,
        "slots": 20,
        "seed": 575646,
    }
    faults = ["kill,node=10,at=1"]
    results = run("er:15,0.3", fault=faults, link=["from=1,to=6,lose=" + "x" * 250 + "." * 750], **rates)
    assert "1/40" in [block["exact_share"] for block in results.epochs[1]["plan"]["blocks"]]
    assert [event["kind"] for event in survived(results)["events"]].count("replanned") == 1
