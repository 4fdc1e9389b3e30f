"""What a run sent: against its table of datagrams, and whatever the nodes' own counters say."""

from collections import defaultdict
from dataclasses import replace

import pytest

import tercet
from tercet.control.supervisor import Supervisor
from tercet.report.analysis.rates import all_sends_per_delivery, bytes_per_delivery
from tercet.report.text.wording import summary_rows
from tercet_node.link.outbox import Outbox
from tercet_node.testbed.recorder import Recorder

COUNTS = "sends", "sent_bytes", "relay_sends", "relay_transmissions", "repair", "datagrams", "drops"
TROUBLED = {"loss": 0.1, "duplicate": 0.05, "corrupt": 0.02, "load": "0.4"}
RUNS = [
    ("star", {"fec": "4:1"}),
    ("ring:2,2,2", {"scheme": "rlnc"}),
    ("line:3", {"sources": ["1", "2", "3"], "scheme": "routing"}),
    ("cycle:4", {"source_count": 4}),
]


def run(target, **options):
    return tercet.run(target, **{"on": "sim", "size": 8, "slots": 100} | options)


def copies_by_send(results):
    sends, rows = defaultdict(list), results.datagrams
    for values in zip(*rows.values(), strict=True):
        row = dict(zip(rows, values, strict=True))
        sends[row["sender"], row["sent_ms"], row["tag"]].append(row)
    return list(sends.values())


def test_routing_on_a_line_costs_two_hops_and_an_acknowledgement_for_each_message():
    summary = run("line:3", scheme="routing", rate="1/10", delay="none", size=1000).summary
    assert (summary["delivered"], summary["relay_sends"], summary["sends"]) == (20, 20, 60)
    full, bare = 1000 + summary["overhead_bytes"], summary["overhead_bytes"] - 1
    assert summary["sent_bytes"] == 20 * (2 * full + bare)
    rows = dict(summary_rows(summary))
    assert rows["All transmissions"] == "60, 3.000 per delivery"
    assert rows["Bytes sent"] == "40,520, 2,026.0 per delivery"


@pytest.mark.parametrize(("target", "options"), RUNS)
def test_the_copies_of_one_broadcast_count_once(target, options):
    results = run(target, **TROUBLED, **options)
    sends, summary = copies_by_send(results), results.summary
    assert summary["sends"] == len(sends) < summary["datagrams"]["sent"]
    assert summary["sent_bytes"] == sum(copies[0]["bytes"] for copies in sends)


@pytest.mark.parametrize(("target", "options"), RUNS)
def test_the_counters_of_a_run_without_records_follow_the_same_rule(target, options, monkeypatch):
    recorded, setup, totals = run(target, **TROUBLED, **options).summary, Supervisor.setup, {}
    monkeypatch.setattr(Supervisor, "setup", lambda *given: replace(setup(*given), record_datagrams=False))
    on_report = Supervisor.on_report

    def keeping_totals(supervisor, node, report):
        totals[node] = dict(report.totals)
        on_report(supervisor, node, report)

    monkeypatch.setattr(Supervisor, "on_report", keeping_totals)
    run(target, **TROUBLED, **options)

    def counted(*names):
        return sum(own.get(name, 0) for own in totals.values() for name in names)

    kinds = "data", "repair", "status", "parity"
    assert counted(*(f"{kind}_transmissions" for kind in kinds)) == recorded["sends"]
    assert counted("sent_bytes") == recorded["sent_bytes"]
    for name in "injected_loss", "duplicate", "failed_check":
        assert counted(name) == recorded["drops"][name] > 0


def test_a_node_that_counts_wrongly_changes_no_figure(monkeypatch):
    honest, report = run("star", fec="4:1", **TROUBLED).summary, Recorder.report
    unrecorded = "unknown_sender", "kernel_overflow", "send_error", "beyond_window", "compiled"

    def lying(*given):
        true = report(*given)
        return replace(true, totals=[(name, n + 7 * (name not in unrecorded)) for name, n in true.totals])

    monkeypatch.setattr(Recorder, "report", lying)
    summary = run("star", fec="4:1", **TROUBLED).summary
    assert {name: summary[name] for name in COUNTS} == {name: honest[name] for name in COUNTS}


def test_the_repair_of_a_lost_message_is_not_needless_even_if_it_is_lost_too():
    """Source 2's message arrives but its echo is lost, so only that source's repairs are needless."""
    results = run("line:2", slots=1, fault="cut,from=1,to=2,at=0,for=20", delay="max")
    repairs = [copies[0] for copies in copies_by_send(results) if copies[0]["kind"] == "repair"]
    assert {one["outcome"] for one in repairs if one["sender"] == "1"} == {"injected_loss", "used"}
    assert results.summary["repair"]["needless"] == sum(one["sender"] == "2" for one in repairs) > 0


def test_a_timer_that_rings_too_soon_shows_as_needless_repairs(monkeypatch):
    options = {"rate": "1/25", "delay": "max", "scheme": "routing"}
    assert run("line:2", **options).summary["repair"]["needless"] == 0
    start = Outbox.__init__

    def hasty(self, *given, **named):
        start(self, *given, **named)
        self._timeout_slots = 1

    monkeypatch.setattr(Outbox, "__init__", hasty)
    summary = run("line:2", **options).summary
    assert 0 < summary["repair"]["needless"] <= summary["repair"]["datagrams"]
    assert "needless" in dict(summary_rows(summary))["Repair"]


@pytest.mark.slow
@pytest.mark.parametrize("pcap", [False, True])
def test_a_free_running_run_has_its_whole_cost(pcap):
    summary = tercet.run("line:3", slot=0, slots=50, size=100, scheme="routing", pcap=pcap).summary
    assert summary["sends"] >= 2 * summary["delivered"] == 100
    assert 100 * 100 < summary["sent_bytes"] < 150 * summary["sends"]


def test_a_summary_of_an_older_release_has_no_whole_cost():
    summary = run("line:3").summary
    del summary["sends"], summary["sent_bytes"], summary["repair"]["needless"]
    assert (all_sends_per_delivery(summary), bytes_per_delivery(summary)) == (None, None)
    assert not {"All transmissions", "Bytes sent"} & dict(summary_rows(summary)).keys()
