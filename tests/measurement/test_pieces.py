"""A long run is judged in pieces. That must change no figure, hide no flaw and blame no sound node."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tercet
from measurement.test_broken_nodes import FLAWS
from tercet import journal, runner
from tercet.journal import Journal
from tercet.measurement import distribution, findings, records
from tercet.results import sheets


@pytest.fixture
def in_pieces(monkeypatch):
    """Runs in the smallest pieces that there can be."""

    def run(target, **options):
        counts, pieces = [], records.Records.pieces
        with monkeypatch.context() as patch:
            patch.setattr(records, "CHUNK_BYTES", 20_000)
            patch.setattr(records, "PIECE_BYTES", 40_000)
            patch.setattr(distribution, "MAX_DISTINCT", 30)
            patch.setattr(findings, "_PIECE_MARGINS", 0.4)
            patch.setattr(
                records.Records, "pieces", lambda *given: counts.append(pieces(*given)) or counts[-1]
            )
            results = tercet.run(target, on="sim", size=8, **options)
        assert len(counts[0]) > 2
        return results

    return run


@given(
    st.lists(
        st.lists(st.integers(-(10**15), 10**15) | st.integers(0, 9), max_size=30), min_size=1, max_size=8
    )
)
def test_percentiles_stay_exact_when_the_values_do_not_fit_in_memory(batches):
    everything = sorted(value for batch in batches for value in batch)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(distribution, "MAX_DISTINCT", 7)
        spread = distribution.Distribution(Journal())
        for batch in batches:
            spread.add(np.array(batch, np.int64))
    if everything:
        assert spread.ranked(range(1, len(everything) + 1)).tolist() == everything
        assert spread.median == np.median(everything)
    assert spread.at_most(np.array([0, 5])).tolist() == [
        sum(v <= limit for v in everything) for limit in (0, 5)
    ]


CASES = {
    "calm": ("demo", {}),
    "lossy": ("line:5", {"loss": 0.05, "load": 0.5, "duplicate": 0.1, "corrupt": 0.01}),
    "overloaded": ("line:4", {"loss": 0.1}),
    "a queue that stays": ("line:5", {"fault": "pause,node=3,at=20,for=6"}),
    "above the plan": ("star", {"rate": "3/4"}),
    "a long cut": ("line:4", {"load": 0.5, "fault": "cut,from=2,to=3,at=50,for=600"}),
    "a long pause": ("star", {"load": 0.5, "fault": "pause,node=2,at=50,for=700"}),
    "slow hops": ("line:3", {"load": 0.3, "fault": "spike,from=1,to=2,at=50,for=10,delay=700"}),
    "re-plans": ("demo", {"load": 0.4, "fault": ["restart,node=7,at=150,for=200", "cut,from=4,to=5,at=400"]}),
    "trees": ("star:4", {"loss": 0.03, "load": 0.6, "slots": 1500}),
    "parity": ("line:4", {"loss": 0.1, "fec": "4:1", "load": 0.7}),
    "lock step": ("line:4", {"scheme": "sync", "load": 0.5, "fault": "pause,node=2,at=20,for=5"}),
    "routing": ("line:4", {"scheme": "routing", "loss": 0.03, "load": 0.6, "deadline": 18}),
}


@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=[pytest.mark.slow] * (n > 3)) for n, case in enumerate(CASES)]
)
def test_pieces_give_the_same_results(in_pieces, case):
    target, options = CASES[case]
    whole = tercet.run(target, on="sim", size=8, **{"slots": 700} | options)
    pieced = in_pieces(target, **{"slots": 700} | options)
    assert pieced.summary == whole.summary
    for name in "messages", "datagrams":
        for column, values in getattr(whole, name).items():
            np.testing.assert_array_equal(getattr(pieced, name)[column], values)
    assert sorted(pieced.stalls["start_ms"]) == sorted(whole.stalls["start_ms"])


@pytest.mark.slow
@pytest.mark.parametrize("flaw", FLAWS, ids=lambda flaw: flaw.__name__)
def test_pieces_hide_no_broken_node(in_pieces, flaw, monkeypatch):
    flaw(monkeypatch)
    summary = in_pieces("line:5", slots=700, load="0.5", delay="max", loss=0.01).summary
    assert (summary["verdict"], summary[FLAWS[flaw]] > 0) == ("violated", True)


@pytest.mark.slow
def test_the_report_and_the_capture_do_not_depend_on_the_pieces(in_pieces, tmp_path, monkeypatch, command):
    options = {"slots": 800, "load": 0.7, "loss": 0.02, "pcap": True, "fault": "restart,node=7,at=200,for=50"}
    tercet.run("demo", on="sim", size=8, out=tmp_path / "whole", **options)
    in_pieces("demo", out=tmp_path / "pieced", **options)
    for name in "capture.pcap", "tercet.lua", "messages.csv", "datagrams.csv.gz":
        assert (tmp_path / "pieced" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()
    report = (tmp_path / "pieced/report.html").read_text()
    monkeypatch.setattr(sheets, "PIECE_ROWS", 333)
    assert command("report", "pieced").status == 0
    assert (tmp_path / "pieced/report.html").read_text() == report


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"loss": 0.1}], ids=["calm", "overloaded"])
def test_judging_ten_times_as_much_takes_no_more_memory(options, monkeypatch):
    monkeypatch.setattr(records, "CHUNK_BYTES", 50_000)
    monkeypatch.setattr(records, "PIECE_BYTES", 400_000)
    monkeypatch.setattr(journal, "BUFFER_BYTES", 50_000)
    peaks, judged = [], runner.judge

    def traced(*given):
        tracemalloc.start()
        try:
            return judged(*given)
        finally:
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()

    monkeypatch.setattr(runner, "judge", traced)
    for slots in 3000, 30_000:
        assert tercet.run("line:2", on="sim", size=1, slots=slots, **options).verdict != "violated"
    assert peaks[1] < 1.3 * peaks[0]


@pytest.mark.parametrize("is_cut_up", [False, True])
def test_a_hop_is_timed_by_its_first_copy_wherever_the_second_is_recorded(is_cut_up, in_pieces):
    options = {"slots": 600, "max_delay": 8, "duplicate": 0.5}
    results = in_pieces("line:3", **options) if is_cut_up else tercet.run("line:3", on="sim", **options)
    hops = results.datagrams
    assert results.summary["drops"]["duplicate"] > len(hops["outcome"]) / 3
    assert set(hops["outcome"]) <= {"used", "overtaken"}
    assert (hops["measured_slots"] == hops["injected_slots"]).all()
