from itertools import pairwise
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tercet
from node.schemes.shapes import assert_complete, cost, simulate
from planning.graphs import network
from tercet.experiment.prepare import prepare
from tercet.settings.options import Settings
from tercet_node.field import from_body, scale, to_symbol
from tercet_node.field.span import Span, innovative_mix
from tercet_node.wire import MAX_DATAGRAM_BYTES


def stars(h):
    return network(" ".join(f"{source}-{hub}" for hub in range(4, 4 + h) for source in "123"))


def rises(values):
    return all(before < after for before, after in pairwise(values))


@settings(max_examples=30)
@given(st.lists(st.binary(max_size=9), min_size=1, max_size=12), st.integers())
def test_elimination_undoes_mixing(messages, seed):
    count, random = len(messages), Random(seed)
    plain = [1 << 8 * place | to_symbol(message) << 8 * count for place, message in enumerate(messages)]
    whole, sent, received = (Span(range(count)) for _ in range(3))
    assert all(map(whole.add, plain))
    assert all(received.add(innovative_mix(whole, sent, count, random)) for _ in messages)
    assert not received.add(whole.mix(random))
    assert received.solve() == plain


def test_a_relay_sends_new_combinations_that_are_true_to_their_coding_vectors():
    experiment = prepare(Settings("line:3", scheme="rlnc", on="sim", generation=4))
    addresses = dict.fromkeys(range(3), ("127.0.0.1", 9))
    source, relay = (
        experiment.scheme.endpoint(experiment.roles(experiment.first, node, addresses), 8) for node in (0, 2)
    )
    messages = [b"one", b"two", b"three", b"four"]
    assert all(source.offer(0, message) for message in messages)
    for turn in range(4):
        indices, heard, _ = source.codes[0].turn(turn, turn)
        relay.codes[0].receive(0, indices, heard)
        body = relay.codes[0].turn(turn, turn)[1]
        payload = from_body(body[8:])
        for factor, message in zip(body[:4], messages, strict=True):
            payload ^= scale(factor, to_symbol(message))
        assert payload == 0
        assert body != heard


def test_delay_and_header_grow_with_the_generation():
    runs = [simulate("rlnc", stars(2), sources="1,2,3", generation=size).summary for size in (2, 6, 18)]
    assert rises([run["latency_slots"]["p50"] for run in runs])
    assert [run["header_bits"] for run in runs] == [3 * (4 + 8 * size) for size in (2, 6, 18)]


def test_the_default_generation_grows_with_h_and_so_do_header_and_delay():
    runs = [simulate("rlnc", stars(h), sources="1,2,3") for h in (1, 3, 8)]
    assert [run.summary["header_bits"] for run in runs] == [3 * (4 + 8 * h) for h in (1, 3, 8)]
    assert rises([run.messages["latency_slots"].mean() for run in runs])


def test_a_generation_is_decoded_at_once_from_all_blocks():
    messages = simulate("rlnc", stars(3), sources="1,2,3", generation=6).messages
    first = (messages["source"] == "1") & (messages["destination"] == "2") & (messages["number"] < 6)
    assert set(messages["block"][first]) == {0, 1, 2}
    assert len(set(messages["decoded_ms"][first])) == 1


@pytest.mark.parametrize("target", ["line:4", "line-star:1,1,2"])
def test_it_matches_the_coded_rate_and_relay_transmissions(target):
    rlnc, coded = simulate("rlnc", target, slots=300, generation=4), simulate("coded", target, slots=300)
    assert rlnc.summary["throughput_per_second"] > 0.95 * coded.summary["throughput_per_second"]
    assert cost(rlnc) == pytest.approx(cost(coded), rel=0.03)


def test_a_generation_that_fills_slowly_leaves_partial_and_costs_only_its_messages():
    results = simulate("rlnc", "line:2", generation=16, load=0.25, slots=200, delay="min")
    assert_complete(results)
    assert results.summary["latency_slots"]["max"] < 2 * 16
    assert (results.datagrams["unit"] > 0).sum() == results.summary["delivered"]


def test_a_long_wait_for_a_large_generation_is_not_taken_for_a_failure():
    results = simulate("rlnc", "line:2", generation=150, slots=150, max_delay=1)
    assert_complete(results)
    assert results.messages["delivered_ms"].min() == (2 * 150 - 1) * results.summary["slot_ms"]


def test_a_seed_repeats_every_datagram():
    first, second = (simulate("rlnc", "line-star", generation=3).datagrams["tag"] for _ in range(2))
    assert first.tolist() == second.tolist()


def test_a_repair_of_the_largest_message_fits_in_a_datagram():
    with pytest.raises(tercet.InputError, match="at most") as refusal:
        simulate("rlnc", "line:2", generation=2, size=MAX_DATAGRAM_BYTES)
    size = int(str(refusal.value).split()[-2])
    sent = simulate("rlnc", "line:2", generation=2, size=size, slots=8, loss=0.3).datagrams
    assert size < sent["bytes"][sent["kind"] == "repair"].max() <= MAX_DATAGRAM_BYTES
