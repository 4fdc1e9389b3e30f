"""The summary's figures, against the records and against what is known in advance."""

import numpy as np
import pytest

import tercet
from tercet.control.ledger import Ledger
from tercet.measurement.counts import overflows
from tercet.measurement.distribution import percentiles
from tercet.measurement.hops import crowded_slots
from tercet.report.text.wording import summary_rows


def run(target="line:5", **options):
    return tercet.run(target, **{"on": "sim", "size": 8} | options)


def test_percentiles_are_values_that_occurred():
    assert percentiles(np.arange(1000, 0, -1)) == {"p50": 500, "p99": 990, "max": 1000}
    assert percentiles(np.array([1, 2])) == {"p50": 1, "p99": 2, "max": 2}


@pytest.mark.parametrize("max_delay", [1, 4, 16])
def test_the_steady_rate_leaves_out_filling_and_draining(max_delay):
    summary = run(max_delay=max_delay, delay="max", slots=400).summary
    assert (summary["steady_rate"], summary["offered_rate"], summary["overloaded"]) == (2, 2, False)
    assert [stream["steady_rate"] for stream in summary["streams"]] == [1, 1]
    assert summary["throughput_per_second"] < 200


def test_the_steady_rate_counts_all_of_the_run_between_them():
    summary = run("line:3", delay="max", slots=417, fault="pause,node=2,at=300,for=40").summary
    assert summary["steady_rate"] == pytest.approx(2 * (1 - 40 / 400), abs=0.04)


def test_a_short_run_has_no_steady_rate():
    summary = run(slots=40).summary
    assert summary["steady_rate"] is None
    assert dict(summary_rows(summary))["Steady rate"].startswith("the run is too short")


@pytest.mark.parametrize(
    ("options", "overloaded"),
    [
        ({"loss": 0.1}, True),
        ({"loss": 0.01, "slots": 1000}, True),
        ({"loss": 0.005, "slots": 400}, True),
        ({"fec": "4:2", "rate": "0.68", "slots": 600}, True),
        ({"fec": "2:4", "loss": 0.05, "slots": 600, "max_delay": 1}, False),
        ({"loss": 0.1, "scheme": "rlnc"}, True),
        ({"link": "from=2,to=3,loss=0.2", "slots": 400}, True),
        ({"scheme": "routing", "rate": "0.6"}, True),
        ({"loss": 0.1, "load": "0.7", "slots": 1000}, False),
        ({"fault": "pause,node=3,at=50,for=40", "load": "0.5", "slots": 400}, False),
        ({"scheme": "rlnc", "generation": 30}, False),
        ({"fec": "4:2", "link": "from=2,to=3,lose=xx...."}, False),
    ],
)
def test_a_run_says_when_its_queue_grows(options, overloaded):
    summary = run(**options).summary
    assert summary["overloaded"] is overloaded
    assert ("Overloaded" in dict(summary_rows(summary))) is overloaded


def test_relay_sends_count_every_kind_of_broadcast():
    results = run("star", loss=0.25, fec="4:1", load="0.2", slots=1000)
    rows, summary = results.datagrams, results.summary
    by_hub = rows["sender"] == "4"
    assert set(rows["kind"][by_hub]) == {"data", "repair", "status", "parity"}
    assert summary["relay_sends"] == len(set(rows["tag"][by_hub])) == len(set(rows["sent_ms"][by_hub]))


def test_decoding_alone_leaves_out_the_wait_for_order():
    results = run("demo")
    rows, summary = results.messages, results.summary
    assert summary["decode_slots"] == percentiles((rows["decoded_ms"] - rows["due_ms"]).astype(int), 10)
    assert summary["decode_slots"]["p50"] < summary["latency_slots"]["p50"]


@pytest.mark.parametrize(
    ("rows", "crowded"),
    [
        ([(0, 5, 2, 7), (0, 5, 3, 8), (2, 5, 0, 9), (2, 5, 1, 9), (2, 6, 0, 1), (3, 6, 0, 2)], 0),
        ([(0, 5, 2, 7), (0, 5, 3, 8), (0, 5, 2, 9)], 1),
        ([(2, 5, 0, 7), (2, 5, 1, 8), (2, 5, 3, 9), (2, 6, 0, 1), (2, 6, 0, 1)], 2),
    ],
)
def test_a_source_sends_once_on_each_link_and_a_relay_once(rows, crowded):
    hops = dict(zip(("node", "sent_ns", "receiver", "tag"), np.array(rows).T, strict=True))
    assert crowded_slots(hops, sources=2) == crowded


@pytest.mark.parametrize(
    ("runs", "arrived", "expected"), [(34, 300, 1700), (0, 1990, 0), (1, 300, 64), (5, 2000, 5)]
)
def test_the_kernels_dropped_runs_are_counted_as_their_datagrams(runs, arrived, expected):
    counts = {0: {"sent_to_1": 2000}, 1: {"received_from_0": arrived, "kernel_overflow": runs}}
    assert overflows(Ledger(counts=counts)) == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "max_delay"), [("coded", 8), ("routing", 1), ("routing", 4), ("routing", 8)]
)
def test_a_spell_of_losses_is_no_overload(scheme, max_delay):
    options = {"scheme": scheme, "max_delay": max_delay, "rate": 0.35, "loss": 0.1, "slots": 400}
    assert [seed for seed in range(1, 11) if run(seed=seed, **options).summary["overloaded"]] == []
