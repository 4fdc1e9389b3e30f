import json
from pathlib import Path

import pytest

from tercet.errors import InputError
from tercet.settings.traces import read_trace


def atlas(*packets, **fields):
    return {"type": "ping", "prb_id": 1, "dst_addr": "192.0.2.1", "result": packets, **fields}


def flent(**series):
    raw = {f"Ping (ms) {name}": probes for name, probes in series.items()}
    return {"metadata": {}, "x_values": [], "results": {}, "raw_values": raw}


def voip(*probes, **pings):
    document = flent(**pings)
    return document | {"raw_values": document["raw_values"] | {"VoIP": probes}}


def test_atlas_results_in_an_array_or_line_by_line_are_put_in_order(round_trips):
    results = [
        atlas({"error": "sendto failed"}, {"rtt": 7}, timestamp=3),
        atlas({"error": "dns resolution failed"}, timestamp=2, sent=0, rcvd=0),
        atlas({"rtt": 5.5}, {"rtt": 9, "dup": 1}, {"x": "*"}, {"rtt": 6}, timestamp=1, sent=3, rcvd=2),
    ]
    for text in (json.dumps(results), "\n".join(map(json.dumps, results))):
        assert round_trips(text) == [5.5, None, 6, None, 7]


def test_flent_gives_its_icmp_series_or_else_its_only_one(read, round_trips):
    icmp = [{"seq": 1.0, "val": 5}, {"seq": 3.0, "val": 6}]
    irtt = [{"seq": 0, "val": 8}, {"seq": 1, "lost": True}]
    assert round_trips(json.dumps(flent(UDP=irtt, ICMP=icmp, avg=[]))) == [5, None, 6]
    assert round_trips(json.dumps(flent(UDP=irtt))) == [8, None]
    assert "flent's 'Ping (ms) UDP'" in read(json.dumps(flent(UDP=irtt))).method


def test_flents_voip_with_ditg_is_one_way():
    trace = read_trace(Path(__file__).parent / "samples/flent-voip-a.flent.gz")
    assert (trace.one_way_ns, trace.lost) == ((12_000_000, 13_500_000, 31_000_000), 0)


@pytest.mark.parametrize(("there", "back", "delay_ms"), [(4, 6, 4), (-20, 30, 5)])
def test_flents_voip_with_irtt_is_one_way_if_the_clocks_agree(read, there, back, delay_ms):
    reply = {"seq": 0, "val": 10, "owd_up": there, "owd_down": back}
    trace = read(json.dumps(voip(reply, {"seq": 1, "lost": True, "lost_dir": "up"})))
    assert (trace.one_way_ns, trace.lost) == ((delay_ms * 10**6,), 1)


def test_flents_pings_come_before_its_voip(round_trips):
    assert round_trips(json.dumps(voip({"seq": 1, "val": 9}, ICMP=[{"seq": 1, "val": 5}]))) == [5]


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ({"nodes": []}, "not irtt's, flent's, fping's or RIPE Atlas's"),
        ([], "no delays found"),
        (atlas(type="traceroute"), "RIPE Atlas measurement is of type 'traceroute'"),
        ({"prb_id": 1, "avg": 5}, "RIPE Atlas results have statistics but no single delays"),
        ([atlas(), atlas(prb_id=2)], "several probes, '1', '2'"),
        ([atlas(), atlas(dst_addr="192.0.2.2")], "several targets"),
        (atlas({"rtt": 5}, sent=2, rcvd=2), "RIPE Atlas counted 2 replies"),
        (atlas({"rtt": -1}), "expected a round trip in ms, but found '-1'"),
        (atlas({"rtt": float("nan")}), "expected a round trip in ms"),
        ([atlas(), 5], "not RIPE Atlas's: it needs"),
        (flent(UDP=[{"dur": 0.2, "val": 5}]), "flent file has no single delays"),
        (voip({"seq": 1, "val": -3}), "clocks did not agree"),
        ([voip({"seq": 1, "val": 3}), flent(ICMP=[{"seq": 1, "val": 5}])], "measured in different ways"),
        (flent(ICMP1=[{"seq": 1}], ICMP2=[{"seq": 1}]), "flent file has several series of pings"),
    ],
)
def test_errors(read, document, cause):
    with pytest.raises(InputError, match=f"delays.*{cause}"):
        read(json.dumps(document))
