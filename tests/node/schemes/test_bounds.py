"""The delay bounds, in virtual time."""

from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tercet
from cores import Cores
from marks import slow, some_slow
from tercet_node.testbed.delays import MODELS

LINE_STARS = ["star", "line-star:1,2,3", "line-star:4,1,2", "line-star:2,2,1", "line-star:1,1,5"]


def full_load(target, max_delay, delay):
    window = 1 << (2 * max_delay - 1).bit_length()
    slots = max(48, 8 * window)  # each index wraps at least four times
    summary = tercet.run(
        target, on="sim", max_delay=max_delay, delay=delay, slots=slots, size=8, min_size=0
    ).summary
    assert summary["verdict"] == "held"
    assert summary["delivered"] == summary["expected"] == summary["rate"] * slots
    assert summary["repair"] == {
        "relay_transmissions": 0,
        "datagrams": 0,
        "status_datagrams": 0,
        "needless": 0,
    }
    assert summary["datagrams"]["beyond_window"] == summary["datagrams"]["wide"] == 0
    assert not any(summary["drops"].values())
    return summary


@pytest.mark.parametrize("max_delay", some_slow(range(1, 17), 5))
def test_lines_deliver_within_ld_at_full_rate(max_delay):
    for place, delay in enumerate(MODELS):
        hops = 1 + (max_delay + place) % 6
        summary = full_load(f"line:{hops + 1}", max_delay, delay)
        assert (summary["rate"], summary["bound_slots"]) == (2, hops * max_delay)
        assert summary["header_bits"] == 2 * (2 * max_delay - 1).bit_length()
        assert summary["latency_slots"]["max"] <= hops * max_delay
        if delay == "max":
            assert summary["latency_slots"]["max"] == hops * max_delay


@pytest.mark.parametrize("max_delay", some_slow(range(1, 17), 5))
def test_line_stars_deliver_within_ld_plus_one_at_full_rate(max_delay):
    for place, delay in enumerate(MODELS):
        summary = full_load(LINE_STARS[(max_delay + place) % len(LINE_STARS)], max_delay, delay)
        bound = summary["longest_path"] * max_delay + 1
        assert (summary["rate"], summary["bound_slots"]) == (3, bound)
        assert summary["header_bits"] == 3 * (2 * max_delay - 1).bit_length() + 1
        assert summary["latency_slots"]["max"] <= bound
        if delay == "max":
            assert summary["latency_slots"]["max"] == bound


@pytest.mark.parametrize("delay", MODELS)
@pytest.mark.parametrize("max_delay", [1, 3, slow(4)])
def test_a_source_as_hub_and_mixed_blocks_keep_their_bounds(tmp_path, delay, max_delay):
    (path := tmp_path / "hub.edges").write_text("1 4\n4 2\n1 5\n5 6\n6 3\n")
    (scenario := tmp_path / "hub.toml").write_text(f'topology = "{path.name}"\nsources = "1,2,3"')
    assert full_load(scenario, max_delay, delay)["bound_slots"] == 5 * max_delay + 1
    assert full_load("demo", max_delay, delay)["bound_slots"] == 4 * max_delay + 1


@pytest.mark.parametrize(
    ("target", "max_delay", "horizon", "patterns"),
    [
        ("line:2", 2, 5, 2**10),
        slow("line:2", 3, 3, 3**6),
        ("line:3", 2, 3, 2**8),
        slow("star", 2, 4, 2**9),
        slow("line-star:2,1,1", 2, 3, 2**8),
    ],
)
def test_every_delay_pattern_over_a_short_horizon(target, max_delay, horizon, patterns):
    """Every datagram sent before the horizon takes every delay; later ones take D."""
    choices, tried, worst = [], 0, 0
    while True:
        taken = []

        def delay(slot, sender, receiver, taken=taken, choices=choices):
            if slot >= horizon:
                return max_delay
            taken.append(choices[len(taken)] if len(taken) < len(choices) else 1)
            return taken[-1]

        cores = Cores(target, max_delay, delay)
        for stream in cores.streams:
            cores.schedule(stream.id, [bytes([stream.id, n]) for n in range(horizon)])
        cores.run(2 * horizon + cores.bound).assert_promises_kept()
        tried, worst = tried + 1, max(worst, *cores.latencies)
        while taken and taken[-1] == max_delay:
            taken.pop()
        if not taken:
            break
        choices = [*taken[:-1], taken[-1] + 1]
    assert tried >= patterns
    assert worst == cores.bound


@settings(max_examples=150)
@given(
    st.sampled_from(["line:2", "line:5", "demo", "ring:1,2,3", *LINE_STARS]),
    st.integers(1, 8),
    st.lists(st.sampled_from([0, 0.1, 0.5, 0.9, 1]), min_size=3, max_size=3),
    st.integers(0, 10**6),
)
def test_any_traffic_under_extreme_delays_meets_the_bound(target, max_delay, activity, seed):
    random = Random(seed)
    cores = Cores(target, max_delay, lambda *_: random.choice((1, max_delay, random.randint(1, max_delay))))
    for stream, chance in zip(cores.streams, activity, strict=False):
        if len(stream.substreams) > 1:
            chance = round(chance)  # a gap would move later messages off their blocks' own slots
        messages = [
            random.randbytes(random.randrange(9)) if random.random() < chance else None for _ in range(40)
        ]
        cores.schedule(stream.id, messages)
    cores.run(90 + 2 * cores.bound).assert_promises_kept()


@pytest.mark.parametrize("target", ["line:5", "demo", *LINE_STARS])
@pytest.mark.parametrize("count", [1, 40], ids=["lone", "one-way"])
def test_one_source_alone_meets_the_bound_and_then_all_fall_silent(target, count):
    for stream in range(2):
        cores = Cores(target, 3, lambda *_: 3)
        cores.schedule(stream, [b"hello"] * count)
        sent = len(cores.run(2 * count + 2 * cores.bound).log)
        cores.run(100).assert_promises_kept()
        assert len(cores.log) == sent
        assert len(cores.latencies) == count * len(cores.streams[stream].destinations)


@pytest.mark.parametrize("delay", some_slow(["max", "uniform", "sawtooth", "extremes"]))
@pytest.mark.parametrize(
    ("target", "rates"),
    [
        ("star", {"unicast_rates": "1/4,1/4,1/2"}),
        ("line-star:2,1,3", {"unicast_rates": "0.3,0.3,0.4"}),
        ("line-star:2,1,3", {"multicast_rate": "1/4", "unicast_rates": "1/6,1/6,1/6"}),
        ("ring:1,1,1", {"unicast_rates": "3/2,1/2,1/2"}),
    ],
)
def test_blocks_that_share_slots_keep_their_bound_and_each_link_its_capacity(target, rates, delay):
    results = tercet.run(target, on="sim", delay=delay, slots=300, size=4, **rates)
    assert results.verdict == "held"
    assert results.summary["bound_slots"] > results.plan.longest_path * 4
    assert results.summary["repair"]["datagrams"] == 0
    rows = results.datagrams
    sendings = list(zip(rows["sender"], rows["receiver"], rows["sent_ms"], strict=True))
    assert len(set(sendings)) == len(sendings)
    broadcasts = {(node, time, tag) for (node, _, time), tag in zip(sendings, rows["tag"], strict=True)}
    by_relays = [(node, time) for node, time, _ in broadcasts if node not in results.plan.sources]
    assert len(set(by_relays)) == len(by_relays) == results.summary["relay_transmissions"]
