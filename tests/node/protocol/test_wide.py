"""The wide header, and what a sender makes of its feedback."""

from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

from cores import KEY, blueprint
from tercet_node.link.gaps import Gaps
from tercet_node.link.outbox import Feedback, Outbox
from tercet_node.link.passage import Passage
from tercet_node.protocol.wide import WideFormat
from tercet_node.wire import MAX_WIDE_HEADER_BYTES, TRAILER_BYTES, Seal


def lane_of(target="line:3", max_delay=4):
    return blueprint(target, max_delay)[0].first.lanes[0]


def passage_with(lane, passed, units):
    passage = Passage(lane, 0)
    passage.sent = passage.have = passage.top = passed
    passage._first = passed + 1
    for unit in units:
        passage.put(passed + unit, 1)
    return passage


@given(
    st.sampled_from([1, 4, 16, 1024]),
    st.integers(0, 2**40),
    st.integers(0, 3),
    st.lists(st.sets(st.integers(1, 4096), max_size=9), min_size=3, max_size=3),
    st.binary(max_size=9),
)
def test_a_hubs_header_reads_back_and_stays_within_its_limit(max_delay, base, packets, arrivals, body):
    lane = lane_of("star", max_delay)
    form = WideFormat(Seal(KEY, 0, 0, 3), lane, 0, (lane.index_bits,) * 3 + (1,), 3)
    arrivals = [{1 + unit % lane.wide_window for unit in units} for units in arrivals]
    passages = [passage_with(lane, base, units) for units in arrivals]
    indices = (base, base + 2 * lane.wide_window, base + 1, 1) * packets
    datagram = form.write(indices, body, True, False, 0b101, base + 9, list(enumerate(passages)))
    assert len(datagram) - len(body) - TRAILER_BYTES <= MAX_WIDE_HEADER_BYTES
    for flow, (passage, units) in enumerate(zip(passages, arrivals, strict=True)):
        outbox = Outbox(lane, 3, flow)
        outbox.acked = base
        wide = form.read(datagram, (base + lane.wide_window,) * 3 + (0,), base, {flow: outbox})
        assert wide[:6] == (indices, body, True, False, 0b101, base + 9)
        ((_, (passed, have, held, horizon)),) = wide.feedback
        told = {have + 1 + place for place in range(held.bit_length()) if held >> place & 1}
        assert (passed, have) == (base, passage.have)
        assert told == {base + unit for unit in units if have < base + unit <= (horizon or 2**60)}


def test_indices_from_another_lap_fail_the_check():
    lane = lane_of()
    form = WideFormat(Seal(KEY, 0, 0, 0), lane, 0, (3, 3), 2)
    datagram = form.write((7, 9), b"body", False, False, 0, 5, [])
    assert form.read(datagram, (300, 0), 5, []).indices == (7, 9)
    assert form.read(datagram, (600, 0), 5, []) is None


def sent_in_each_slot(count):
    outbox = Outbox(lane_of(), 1, 0)
    for slot in range(count):
        outbox.sent(slot)
    return outbox


def opened(outbox):
    return {unit: outbox.sent_slot(unit) for unit in range(outbox.last + 2) if outbox.is_open(unit)}


def test_a_unit_is_lost_only_if_feedback_left_a_whole_hop_after_it():
    outbox = sent_in_each_slot(9)
    outbox.take_feedback(Feedback(1, 2, 0b0110, None), left_slot=9)  # units 4 and 5 are held
    assert (outbox.acked, list(opened(outbox)), outbox.lost) == (1, [3, 6, 7, 8, 9], {3, 6})
    outbox.repeat(3, 10)
    outbox.take_feedback(Feedback(1, 2, 0b1110, None), left_slot=13)
    assert outbox.lost == {7, 8, 9}
    outbox.take_feedback(Feedback(1, 2, 0, 3), left_slot=14)
    assert outbox.lost == {3, 7, 8, 9}
    assert outbox.ack(8)
    assert not outbox.ack(8)
    assert (list(opened(outbox)), outbox.lost) == ([9], {9})


def test_when_free_running_units_that_may_wait_unread_are_lost_only_as_late_as_the_timer_says():
    outbox = Outbox(replace(lane_of(), hop_slots=2, free_running=True), 1, 0)
    for _ in range(6):
        outbox.sent(0)
    outbox.take_feedback(Feedback(1, 1, 0b010, None), left_slot=2)  # unit 3 is held
    assert outbox.lost == {2}
    outbox.take_feedback(Feedback(1, 1, 0b010, None), left_slot=6)
    assert outbox.lost == {2}
    outbox.take_feedback(Feedback(1, 1, 0b010, None), left_slot=7)
    assert outbox.lost == {2, 4, 5, 6}


def test_feedback_that_was_cut_short_says_nothing_of_later_units():
    outbox = sent_in_each_slot(9)
    outbox.take_feedback(Feedback(0, 0, 0b10, 3), left_slot=50)
    assert outbox.lost == {1, 3}


def tries(outbox, slots):
    found = []
    for slot in slots:
        if slot >= outbox.timer_slot:
            outbox.handle_timer(slot)
        if outbox.lost:
            outbox.repeat(min(outbox.lost), slot)
        if outbox.asks:
            found.append(slot)
        outbox.asks = False
    return found


def test_without_feedback_only_the_oldest_unit_is_repeated_and_ever_sooner():
    outbox = sent_in_each_slot(3)
    assert tries(outbox, range(3, 40)) == [12, 24, 30, 36]
    assert (opened(outbox), outbox.unanswered_since) == ({1: 36, 2: 1, 3: 2}, 12)
    outbox.ack(1)
    assert outbox.unanswered_since is None


def test_a_full_window_is_asked_about_although_everything_has_arrived():
    outbox = sent_in_each_slot(128)
    outbox.take_feedback(Feedback(0, 128, 0, None), left_slot=135)
    assert not outbox.has_room
    assert tries(outbox, range(140, 170)) == [152, 164]
    outbox.take_feedback(Feedback(1, 128, 0, None), left_slot=170)
    assert outbox.has_room
    assert tries(outbox, range(170, 300)) == []


def test_a_gap_is_reported_once_and_only_when_reordering_cannot_explain_it():
    lane = lane_of()
    passage = passage_with(lane, 0, [2])
    gaps = Gaps(lane, passage)
    assert [gaps.is_overdue(slot) for slot in range(10, 16)] == [False, False, True, False, False, False]
    passage.put(4, 1)
    assert not gaps.is_overdue(16)
    passage.put(3, 1)
    assert not any(gaps.is_overdue(slot) for slot in range(17, 30))
    passage.put(6, 1)
    assert [gaps.is_overdue(slot) for slot in range(30, 34)] == [False, False, True, False]
