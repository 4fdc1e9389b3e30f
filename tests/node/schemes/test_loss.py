"""What the schemes carry over lossy links, with one transmission in a slot."""

import numpy as np
import pytest

import tercet
from cores import Cores
from marks import some_slow
from node.schemes.shapes import SHAPES, assert_complete, simulate
from tercet_node.schemes.rlnc.recoder import Recoder
from tercet_node.wire import TRAILER_BYTES

SHARES = {
    "line:3": 0.93,
    "line:5": 0.93,
    "ring:2,2,3": 0.93,
    "star": 0.88,
    "line-star:1,2,3": 0.88,
    "demo": 0.88,
}
QUICK = "line:5", "star"
CASES = [
    pytest.param(
        target,
        max_delay,
        loss,
        marks=[] if (max_delay, loss) == (4, 0.1) and target in QUICK else [pytest.mark.slow],
    )
    for target in SHARES
    for max_delay in (1, 4)
    for loss in (0.01, 0.05, 0.1)
]


def carried(scheme, target, **options):
    """As a share of the planned rate."""
    results = simulate(scheme, target, **{"slots": 1500, "size": 4} | options)
    assert_complete(results)
    return results.summary["steady_rate"] / results.summary["rate"]


@pytest.mark.parametrize(("target", "max_delay", "loss"), CASES)
def test_the_code_comes_near_the_erasure_limit(target, max_delay, loss):
    assert SHARES[target] <= carried("coded", target, max_delay=max_delay, loss=loss) / (1 - loss) <= 1.02


@pytest.mark.parametrize(
    ("scheme", "target", "limit"),
    [
        ("routing", "line:5", 0.9),
        ("rlnc", "line:5", 0.9),
        # Its hub repeats a message until both arms have it.
        ("routing", "star", 1 / (2 / 0.9 - 1 / 0.99)),
    ],
)
@pytest.mark.slow
def test_the_baselines_come_as_near_to_their_own_limits(scheme, target, limit):
    assert 0.93 <= carried(scheme, target, loss=0.1) / limit <= 1.02


@pytest.mark.slow
def test_lanes_that_share_slots_each_come_near_it():
    assert carried("coded", "star", unicast_rates="1/4,1/4,1/2", loss=0.1, slots=3000) / 0.9 >= 0.93


@pytest.mark.slow
def test_latency_at_half_load():
    latency = simulate("coded", "line:5", load="0.5", loss=0.05, slots=4000, size=4).summary["latency_slots"]
    assert latency["p50"] <= 20
    assert latency["p99"] <= 45


def test_a_repeat_costs_the_other_direction_nothing():
    results = simulate("coded", "line:3", link="from=2,to=3,loss=0.2", delay="max", slots=300)
    rows = results.messages
    assert results.summary["repair"]["datagrams"] > 50
    assert set(rows["latency_slots"][rows["source"] == "3"]) == {8}


def test_one_repair_of_a_hub_serves_several_arms():
    rows = simulate("coded", "star", loss=0.1, slots=600).datagrams
    mends = (rows["sender"] == "4") & (rows["kind"] == "repair") & (rows["unit"] > 0)
    assert mends.sum() > 1.5 * len(set(rows["tag"][mends]))


@pytest.mark.parametrize("target", ["line:4", "line-star:2,1,3"])
@pytest.mark.parametrize("scheme", ["coded", "sync", "routing", "rlnc"])
def test_the_papers_header_returns_when_the_loss_is_over(scheme, target):
    results = simulate(scheme, target, load="0.4", slots=500, fault="loss,p=0.2,at=50,for=50")
    rows, usual = results.datagrams, 24 + results.summary["overhead_bytes"]
    wide = (rows["bytes"] > usual) | (rows["kind"] != "data")
    assert 50 <= rows["sent_ms"][wide].min() / 10 < rows["sent_ms"][wide].max() / 10 < 400


def test_a_wide_header_on_a_line_is_a_few_bytes():
    rows = simulate("coded", "line:5", loss=0.05, load="0.5", slots=400).datagrams
    assert np.median(rows["bytes"][rows["kind"] == "repair"]) - 24 - 1 - TRAILER_BYTES <= 16


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("scheme", ["coded", "sync", "routing", "rlnc"])
def test_no_node_sends_twice_in_a_slot_whatever_happens(scheme, shape):
    faults = ["pause,node=1,at=9,for=12", "loss,p=0.6,at=20,for=15"]
    results = simulate(scheme, shape, loss=0.1, burst=3, duplicate=0.1, corrupt=0.1, fault=faults)
    assert_complete(results)
    rows = results.datagrams
    sendings = list(zip(rows["sender"], rows["sent_ms"], rows["receiver"], rows["tag"], strict=True))
    assert len({sending[:3] for sending in sendings}) == len(sendings)
    broadcasts = {(node, time, tag) for node, time, _, tag in sendings if node not in results.plan.sources}
    assert len({broadcast[:2] for broadcast in broadcasts}) == len(broadcasts)


@pytest.mark.parametrize("rate", ["0.02", "0.1", "0.25", "1/3"])
@pytest.mark.parametrize("delay", some_slow(["uniform", "max", "extremes"], 1))
@pytest.mark.parametrize("target", ["star", "line-star:1,2,3", "line:4", "demo"])
def test_at_the_same_traffic_coding_never_sends_more_than_routing(target, delay, rate):
    coded, routing = (
        tercet.run(target, on="sim", scheme=scheme, rate=rate, delay=delay, slots=120, size=4).summary
        for scheme in ("coded", "routing")
    )
    assert abs(coded["delivered"] - routing["delivered"]) <= 12
    assert coded["relay_sends"] / coded["delivered"] <= routing["relay_sends"] / routing["delivered"]


@pytest.mark.parametrize("sources", [1, 2, 3])
def test_a_hub_sends_once_for_each_message_or_twice_for_three(sources):
    cores = Cores("star", 2)
    for stream in range(sources):
        cores.schedule(stream, [b"one"])
    cores.run(20).assert_promises_kept()
    by_hub = [indices[3] for sender, receiver, _, indices, _ in cores.log if (sender, receiver) == (3, 0)]
    assert by_hub == {1: [1], 2: [1, 1], 3: [0, 1]}[sources]


@pytest.mark.parametrize("target", ["line:3", "star"])
def test_rlnc_repairs_with_a_fresh_combination(target, monkeypatch):
    bodies, turn = [], Recoder.turn
    monkeypatch.setattr(Recoder, "turn", lambda *given: bodies.append(turn(*given)) or bodies[-1])
    results = simulate("rlnc", target, generation=4, loss=0.15, slots=100)
    assert_complete(results)
    sent = [packet[1] for packet in bodies if packet and packet[1]]
    assert results.summary["repair"]["datagrams"] > 20
    assert len(sent) - len(set(sent)) <= 3  # a relay's factor may be 1 by chance


def test_a_hub_that_never_rests_gets_back_in_step_after_a_repair():
    rows = simulate(
        "coded", "star", load="0.9", delay="max", slots=400, fault="cut,from=4,to=1,at=50,for=1"
    ).messages
    assert "excused" in rows["status"]
    assert set(rows["status"][rows["due_ms"] > 2500]) == {"on-time"}


def test_a_repair_costs_a_hub_with_a_queue_one_slot_and_not_a_round():
    cuts = [f"cut,from=4,to=1,at={slot},for=1" for slot in range(50, 350, 50)]
    rows = simulate("coded", "star", delay="max", slots=450, fault=cuts).messages
    assert (
        rows["latency_slots"][rows["destination"] == "2"].max() <= 9 + len(cuts) + 2
    )  # until the queue has formed
