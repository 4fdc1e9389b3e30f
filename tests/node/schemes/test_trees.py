"""Four to sixteen sources, in virtual time."""

from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest

import tercet
from marks import some_slow
from tercet.report.analysis.journey import trace
from tercet_node.link.outbox import Outbox
from tercet_node.link.passage import Passage
from tercet_node.protocol.tree_link_layer import TreeLinkLayer
from tercet_node.testbed.delays import MODELS
from tercet_node.trees.unsolved import UnsolvedSums


def network(links, sources):
    pairs = [tuple(link.split("-")) for link in links.split()]
    nodes = tuple(sorted({node for pair in pairs for node in pair}))
    return tercet.Topology(nodes, tuple(pairs), sources=tuple(sources))


NETWORKS = {
    "star": "star:5",
    "ring with relays": network("1-a a-2 2-b b-3 3-c c-4 4-d d-1", "1234"),
    "ring": "cycle:4",
    "arms": network("1-h 2-a a-h 3-b b-h 4-c c-d d-h", "1234"),
    "two hubs": network("1-a 2-a 3-a a-b 4-b 5-b 6-b", "123456"),
    "triples": network(" ".join(f"{s}-{''.join(t)}" for t in combinations("1234", 3) for s in t), "1234"),
    "sixteen": "star:16",
}


def run(name, **options):
    return tercet.run(NETWORKS.get(name, name), **{"on": "sim", "size": 8, "min_size": 0} | options)


def assert_assumptions_held(summary):
    assert (summary["verdict"], summary["delivered"] > 0) == ("held", True), summary["command"]
    assert (summary["datagrams"]["wide"], summary["datagrams"]["beyond_window"]) == (0, 0), summary["command"]


def check_bound(name, max_delay, scheme):
    for delay in MODELS[:-1]:
        results = run(name, max_delay=max_delay, delay=delay, scheme=scheme, slots=40 + 5 * max_delay)
        assert_assumptions_held(summary := results.summary)
        if delay == "max":
            assert summary["latency_slots"]["max"] == summary["bound_slots"]


@pytest.mark.parametrize("name", some_slow(NETWORKS, 1))
@pytest.mark.parametrize("scheme", ["coded", "routing"])
def test_every_delay_model_keeps_the_bound_and_the_longest_delays_meet_it(name, scheme):
    check_bound(name, 4, scheme)


@pytest.mark.slow
@pytest.mark.parametrize("max_delay", range(1, 17))
def test_so_it_is_for_every_d(max_delay):
    for name in "star", "ring with relays", "arms":
        check_bound(name, max_delay, "coded")


@pytest.mark.parametrize("name", some_slow(NETWORKS))
def test_the_planned_rate_is_carried_with_a_short_header(name):
    # Random delays move a few deliveries across the edges of the measured window.
    results = run(name, slots=400, delay="max")
    summary, count = results.summary, len(results.plan.sources)
    assert summary["rate"] == pytest.approx(results.plan.multicast_rate * count * (count - 1))
    assert summary["steady_rate"] == pytest.approx(summary["rate"], abs=1e-4)
    assert summary["header_bits"] <= 11


def test_a_star_sends_one_packet_fewer_than_it_has_sources_and_never_more_than_routing():
    assert run("star", delay="max", slots=400).summary["relay_sends"] == 400 // 4 * 4
    for rate in "1/5", "1/9", "1/40":
        coded, routed = (run("star", rate=rate, scheme=scheme).summary for scheme in ("coded", "routing"))
        assert_assumptions_held(coded)
        assert (
            coded["relay_sends"] / coded["delivered"] <= routed["relay_sends"] / routed["delivered"] == 1 / 4
        )


@pytest.mark.parametrize("load", ["0.9", "1/3", "0.05"])
def test_a_lighter_load_keeps_the_bound(load):
    assert_assumptions_held(run("arms", load=load, delay="max").summary)


def test_a_lower_rate_can_be_asked_for():
    summary = run("star", multicast_rate="1/7", delay="max", slots=280).summary
    assert_assumptions_held(summary)
    assert {stream["messages"] for stream in summary["streams"]} == {40}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["star", "ring with relays"])
def test_with_5_percent_loss_it_carries_four_fifths_of_its_rate(name):
    summary = run(name, loss=0.05, slots=4000).summary
    assert (summary["verdict"], summary["crowded_slots"]) == ("assumption-broken", 0)
    assert summary["steady_rate"] >= 0.8 * summary["rate"]


@pytest.mark.parametrize("name", some_slow(NETWORKS))
def test_everything_arrives_through_loss_copies_damage_and_a_pause(name):
    faults = {"loss": 0.1, "duplicate": 0.1, "corrupt": 0.05, "fault": "pause,node=1,at=30,for=20"}
    assert run(name, load="0.5", slots=120, **faults).verdict == "assumption-broken"


def test_parity_keeps_the_bound_under_loss():
    links = [f"from={a},to={b},lose=x...." for source in "12345" for a, b in ((source, 6), (6, source))]
    summary = run("star", fec="4:1", link=links, delay="max").summary
    assert_assumptions_held(summary)
    assert summary["datagrams"]["rebuilt"] > 100


def test_a_dead_relay_is_planned_around_and_used_again():
    summary = run("ring with relays", load="0.3", fault="restart,node=a,at=40,for=80").summary
    assert summary["verdict"] != "violated"
    assert [epoch["relays"] for epoch in summary["epochs"]] == [4, 3, 4]


def test_pairs_get_the_rates_that_name_them():
    summary = run("star", unicast_rates="1:4=1/2,5:2=1/4", delay="max").summary
    assert_assumptions_held(summary)
    rates = {(stream["source"], *stream["destinations"]): stream["rate"] for stream in summary["streams"]}
    assert rates == {("1", "4"): 0.5, ("4", "1"): 0.5, ("2", "5"): 0.25, ("5", "2"): 0.25}


@pytest.mark.parametrize("delay", ["max", "extremes"])
def test_trees_share_a_relay_with_lines(delay):
    results = run("star", multicast_rate="1/10", unicast_rates={"1:2": "1/2"}, delay=delay, slots=300)
    assert_assumptions_held(results.summary)
    assert results.plan.multicast_rate == Fraction(1, 10)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scheme": "rlnc"}, "rlnc multicasts between at most three sources, not 5"),
        ({"scheme": "sync"}, "sync multicasts between at most three sources, not 5"),
        ({"unicast_rates": "1:6=1/2"}, "1:6 is not two of the sources"),
        ({"unicast_rates": "1:2=1/4,2:1=1/4"}, "given twice"),
        ({"unicast_rates": "1:2=1/4,1/4"}, "name every pair"),
        ({"source_count": 17}, "16"),
    ],
)
def test_what_cannot_be_done_is_said(options, cause):
    with pytest.raises(tercet.InputError, match=cause):
        run("star", **options)


def test_an_unsolved_sum_gives_either_message_from_the_other():
    unsolved = UnsolvedSums()
    unsolved.add((0, 5), (1, 3), 0b1100 ^ 0b1010)
    unsolved.add((0, 6), (1, 3), 0b0001 ^ 0b1010)
    assert unsolved.solve((0, 5), 0b1100) == [((1, 3), 0b1010)]
    assert unsolved.solve((1, 3), 0b1010) == [((0, 6), 0b0001)]
    assert unsolved.solve((0, 6), 0b0001) == []
    assert not unsolved._sums


@pytest.mark.parametrize("name", ["arms", "ring"])
def test_a_journey_follows_its_tree(name):
    results = run(name, slots=30, loss=0.05)
    links = {frozenset(link) for link in results.topology.links}
    for row in zip(*results.messages.values(), strict=True):
        message = dict(zip(results.messages, row, strict=True))
        hops = trace(results, message)
        assert (hops[0].sender, hops[-1].receiver) == (message["source"], message["destination"])
        assert all(frozenset((hop.sender, hop.receiver)) in links for hop in hops)
        assert np.all(
            np.diff([message["due_ms"], *(hop.sent_ms for hop in hops), message["decoded_ms"]]) >= 0
        )


def misses_its_turns(monkeypatch):
    turn = TreeLinkLayer.turn
    monkeypatch.setattr(
        TreeLinkLayer,
        "turn",
        lambda port, n, slot, out: (
            None if port.code.rows[0].sender == 5 and slot % 100 > 60 else turn(port, n, slot, out)
        ),
    )


def repairs_slowly(monkeypatch):
    start = Outbox.__init__

    def slow(self, *given):
        start(self, *given)
        self._hop_slots *= 30
        self._timeout_slots *= 10

    monkeypatch.setattr(Outbox, "__init__", slow)


def forgets_unsolved_sums(monkeypatch):
    monkeypatch.setattr(UnsolvedSums, "add", lambda *_: None)
    monkeypatch.setattr(Passage, "note_unsolved", lambda *_: None)


@pytest.mark.parametrize(
    ("flaw", "loss"),
    [(misses_its_turns, 0), (misses_its_turns, 0.02), (repairs_slowly, 0.02), (forgets_unsolved_sums, 0)],
)
def test_a_broken_node_is_violated(flaw, loss, monkeypatch):
    options = {"load": "0.5", "loss": loss, "slots": 300}
    assert run("star", **options).verdict != "violated"
    flaw(monkeypatch)
    assert run("star", **options).summary["late_unexplained"] > 0


def test_a_source_that_repairs_on_two_links_is_not_blamed():
    options = {"max_delay": 3, "delay": "max", "load": "0.9", "loss": 0.3, "burst": 3, "seed": 877215}
    assert run("ring", slots=150, **options).verdict == "assumption-broken"
