"""On trees a cause also costs the sums that it leaves unread, and whole frames."""

import numpy as np
import pytest

import tercet
from tercet.measurement.excuses.intervals import Intervals
from tercet_node.link.passage import Passage
from tercet_node.protocol.tree_link_layer import TreeLinkLayer
from tercet_node.trees.unsolved import UnsolvedSums

# Source 2 needs the round's first packet to read the other six, and that packet is slow.
SLOW_KEY = {"max_delay": 1, "slots": 7, "fault": "spike,from=9,to=2,at=1,for=1,delay=9"}
# A frame of cycle:4 has 3 slots.
LOST_FRAMES = {
    "a pause in the frame of a repair": [
        "cut,from=1,to=2,at=0,for=6",
        "pause,node=1,at=12,for=3",
        "pause,node=1,at=18,for=3",
    ],
    "a pause in the frame of another": [
        "pause,node=1,at=13,for=11",
        "pause,node=1,at=28,for=1",
        "pause,node=1,at=30,for=2",
    ],
}


def run(target, **options):
    return tercet.run(target, **{"on": "sim", "size": 8, "delay": "max", "load": "1"} | options)


def test_every_sum_of_a_round_may_wait_for_the_packet_that_opens_it():
    results = run("star:8", **SLOW_KEY)
    rows = results.messages
    assert results.verdict == "assumption-broken"
    assert list(rows["destination"][rows["status"] != "on-time"]) == ["2"] * 7
    assert [(one["nodes"], one["late"]) for one in results.summary["explanations"]] == [(["9", "2"], 7)]


def test_a_sum_has_no_excuse_once_it_can_be_read(monkeypatch):
    monkeypatch.setattr(UnsolvedSums, "add", lambda *_: None)
    monkeypatch.setattr(Passage, "note_unsolved", lambda *_: None)
    assert run("star:8", **SLOW_KEY).summary["late_unexplained"] > 0


@pytest.mark.parametrize("faults", LOST_FRAMES.values(), ids=LOST_FRAMES)
def test_each_lost_frame_counts_and_no_other(faults, monkeypatch):
    options = {"max_delay": 3, "slots": 60, "fault": faults}
    assert run("cycle:4", **options).verdict == "assumption-broken"
    turn = TreeLinkLayer.turn

    def idle(layer, number, slot, out):
        if not (layer.code.rows[0].sender == 0 and 45 <= slot < 48):
            turn(layer, number, slot, out)

    monkeypatch.setattr(TreeLinkLayer, "turn", idle)
    assert run("cycle:4", **options).summary["late_unexplained"] > 0


def intervals(*pairs):
    starts, ends = np.array(pairs, float).T
    return Intervals.joined([Intervals(starts, ends, np.zeros(len(pairs), int))])


def pairs(found):
    return [(start, end) for start, end in zip(found.starts, found.ends, strict=True) if start < end]


def test_stalls_in_one_turn_cost_one_and_a_stall_that_reaches_the_next_costs_that_too():
    assert pairs(intervals((0, 1), (3, 4), (8, 9), (25, 26)).in_whole_turns(10)) == [(0, 10), (25, 35)]
    assert pairs(intervals((0, 1), (8, 11)).in_whole_turns(10)) == [(0, 10), (10, 20)]


def test_intervals_laid_end_to_end_keep_their_lengths():
    laid = intervals((0, 10), (4, 24), (25, 30), (50, 60)).end_to_end()
    assert pairs(laid) == [(0, 10), (10, 30), (30, 35), (50, 60)]
