from collections import Counter

import pytest

from node.schemes.shapes import SHAPES, cost, simulate
from planning.graphs import network


@pytest.mark.parametrize(("target", "ratio"), [("line:5", 2.0), ("line-star:1,2,2", 1.5)])
def test_routing_needs_more_relay_transmissions_than_coding(target, ratio):
    routing, coded = (cost(simulate(scheme, target, slots=600)) for scheme in ("routing", "coded"))
    assert routing / coded == pytest.approx(ratio, rel=0.05)


@pytest.mark.parametrize(("shape", "relays", "listeners"), [("line", 3, 1), ("line-star", 5, 2)])
def test_a_relay_sends_each_message_once_and_nothing_else(shape, relays, listeners):
    summary = simulate("routing", shape).summary
    assert summary["relay_transmissions"] == relays * summary["delivered"] // listeners


@pytest.mark.parametrize(
    ("target", "options", "rate"),
    [
        (*SHAPES["link"], 1),
        ("ring:1,1,1", {}, 1),
        (network("1-3 3-2"), {"sources": "1,2,3", "unicast_rates": "1,0,0"}, 1),
        (*SHAPES["source hub without relays"], 1 / 2),
        (*SHAPES["line"], 1 / 2),
        (*SHAPES["line-star"], 1 / 3),
    ],
)
def test_only_relays_lower_the_rate_and_no_link_carries_two_packets_in_a_slot(target, options, rate):
    results = simulate("routing", target, **options)
    assert results.verdict == "held"
    assert {stream["rate"] for stream in results.summary["streams"]} == {rate}
    sent = results.datagrams
    assert max(Counter(zip(sent["sender"], sent["receiver"], sent["sent_ms"], strict=True)).values()) == 1


def test_the_bound_is_reached():
    summary = simulate("routing", "line:3", delay="max").summary
    assert summary["latency_slots"]["max"] == summary["bound_slots"] == 2 * 4 + 1
