from collections import Counter
from random import Random

import pytest

from tercet_node.roles import Link, LinkFault
from tercet_node.testbed.delays import delay_model
from tercet_node.testbed.injection import COPIED, CUT, DAMAGED, LOST, Injector


def link(model="uniform", **more):
    return Link(1, ("127.0.0.1", 9), model, 4, **more)


def delays(model, **more):
    return list(map(delay_model(link(model, **more), Random(1)).at, range(4000)))


@pytest.mark.parametrize(
    ("model", "values"),
    [
        *((name, {1, 2, 3, 4}) for name in ("uniform", "sawtooth")),
        *((name, {1, 4}) for name in ("extremes", "burst")),
        *((name, {1}) for name in ("min", "none")),
        ("max", {4}),
    ],
)
def test_a_model_takes_its_values_equally_often(model, values):
    counts = Counter(delays(model))
    assert set(counts) == values
    assert min(counts.values()) > 0.9 * 4000 / len(values)


def test_a_sawtooth_lands_d_datagrams_at_once():
    assert Counter(slot + delay for slot, delay in enumerate(delays("sawtooth"))).most_common(1)[0][1] == 4


def test_a_pattern_starts_at_slot_zero_and_a_trace_keeps_its_order():
    assert delays("pattern", pattern=(3, 1, 2))[:4] == [3, 1, 2, 3]
    assert "312" in "".join(map(str, delays("trace", pattern=(3, 1, 2))[:5]))


def injector(seed=1, **more):
    made = Injector(seed, 0)
    made.connect(link(**more))
    return made


def test_a_datagram_is_held_for_one_slot_less_than_its_hop():
    held = injector(model="max")
    held.send(10, 1, b"x")
    assert [held.release(slot) for slot in (10, 11, 12, 13)] == [[], [], [], [(1, b"x")]]


def test_skipped_slots_strand_nothing():
    held = injector()
    for slot in range(5):
        held.send(slot, 1, b"x")
    assert len(held.release(100)) == 5


def test_faults_strike_as_often_as_asked_and_leave_the_delays_alone():
    def run(made):
        return [made.send(slot, 1, b"abc") for slot in range(5000)]

    faulty = run(injector(loss=0.2, duplicate=0.5, corrupt=0.25))
    for flag, share in (LOST, 0.2), (COPIED, 0.4), (DAMAGED, 0.2):
        assert sum(bool(flags & flag) for _, flags in faulty) / 5000 == pytest.approx(share, abs=0.02)
    assert [delay for delay, _ in faulty] == [delay for delay, _ in run(injector())]
    assert run(injector(seed=2)) != run(injector())


def test_cuts_and_spikes_last_from_their_first_slot_to_before_their_end():
    made = injector(model="min", faults=(LinkFault(1, 3), LinkFault(4, 5, 40)))
    assert [made.send(slot, 1, b"x") for slot in range(6)] == [
        (1, 0),
        (1, LOST | CUT),
        (1, LOST | CUT),
        (1, 0),
        (40, 0),
        (1, 0),
    ]


def losses(count=120_000, **more):
    injector = Injector(1, 0)
    injector.connect(link("min", **more))
    return "".join(".x"[injector.send(slot, 1, b"datagram")[1] & LOST] for slot in range(count))


@pytest.mark.parametrize(("loss", "burst"), [(0.1, 1), (0.1, 5), (0.3, 2.5), (0.6, 8)])
@pytest.mark.slow
def test_bursts_have_their_mean_length_and_keep_the_overall_rate(loss, burst):
    lost = losses(loss=loss, burst=burst)
    assert lost.count("x") / len(lost) == pytest.approx(loss, rel=0.08)
    assert lost.count("x") / len(lost.replace(".", " ").split()) == pytest.approx(burst, rel=0.08)


def test_a_loss_fault_replaces_the_links_loss_while_it_lasts():
    lost = losses(3000, loss=0.5, faults=(LinkFault(0, 1000, loss=0), LinkFault(2000, 3000, loss=1)))
    assert (lost[:1000], lost[2000:]) == ("." * 1000, "x" * 1000)
    assert 400 < lost[1000:2000].count("x") < 600


def test_a_pattern_of_losses_repeats_from_slot_0():
    assert losses(8, lose=".xx") == ".xx.xx.x"
