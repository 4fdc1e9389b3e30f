"""A datagram that brings nobody anything new has no body, so coding never costs more bytes than routing."""

import pytest

import tercet
from marks import slow

SIZE = 1200


def transmissions(target, **options):
    """The length of each, and whether it brought any listener a unit."""
    results = tercet.run(target, on="sim", size=SIZE, slots=120, **options)
    assert results.summary["delivered"] == results.summary["expected"]
    rows, found = results.datagrams, {}
    for *which, length, unit in zip(
        *map(rows.get, ("sender", "sent_ms", "tag", "bytes", "unit")), strict=True
    ):
        found[tuple(which)] = length, bool(unit) or found.get(tuple(which), (0, False))[1]
    return list(found.values()), results.summary["delivered"]


@pytest.mark.parametrize("loss", [0, 0.2])
@pytest.mark.parametrize("target", ["line:3", "line-star:1,2,3", slow("star:4"), slow("line:2")])
def test_only_a_datagram_with_news_has_a_body(target, loss):
    sent, _ = transmissions(target, load=0.3, loss=loss)
    assert {(length > SIZE, has_news) for length, has_news in sent} == {(True, True), (False, False)}


@pytest.mark.parametrize("rate", [0.2, slow(0.02), slow(0.1), slow("1/3")])
@pytest.mark.parametrize(
    "target",
    ["star", *map(slow, ("line:2", "line:3", "line:6", "ring:1,1,1", "ring:2,3,3", "line-star:1,2,3"))],
)
def test_at_equal_traffic_coding_sends_no_more_bytes_than_routing(target, rate):
    def bytes_per_delivery(scheme):
        sent, delivered = transmissions(target, scheme=scheme, rate=rate)
        return sum(length for length, _ in sent) / delivered

    assert bytes_per_delivery("coded") <= 1.03 * bytes_per_delivery("routing")
