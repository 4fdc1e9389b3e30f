"""What every baseline owes its users, in virtual time."""

import gc
from collections import deque

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from node.schemes.shapes import BASELINES, SHAPES, assert_complete, simulate
from planning.graphs import network
from tercet_node import schemes
from tercet_node.testbed.delays import MODELS

pytestmark = pytest.mark.parametrize("scheme", BASELINES)


def assert_held_without_repair(results):
    summary = results.summary
    assert_complete(results)
    assert summary["verdict"] == "held"
    assert not any(summary["repair"].values())
    assert not any(summary["drops"].values())
    assert summary["datagrams"]["beyond_window"] == 0


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_holds_at_the_worst_delays_with_a_true_overhead(scheme, shape):
    results = simulate(scheme, shape, delay="max")
    assert_held_without_repair(results)
    assert results.datagrams["bytes"].max() == 24 + results.summary["overhead_bytes"]


@settings(max_examples=12)
@given(
    shape=st.sampled_from(list(SHAPES)),
    delay=st.sampled_from(MODELS),
    max_delay=st.integers(1, 8),
    load=st.sampled_from([1, 0.9, 0.3]),
    seed=st.integers(0, 1000),
)
def test_no_delay_model_breaks_the_bound_or_starts_a_repair(scheme, shape, max_delay, **options):
    max_delay = 1 if scheme == "sync" else max_delay
    assert_held_without_repair(simulate(scheme, shape, max_delay=max_delay, min_size=0, **options))


@pytest.mark.parametrize("shape", ["line", "line-star", "source hub", "shared"])
def test_nothing_is_lost_on_bad_links(scheme, shape):
    results = simulate(scheme, shape, loss=0.1, duplicate=0.1, corrupt=0.05, min_size=0, slots=30)
    assert_complete(results)
    assert results.summary["repair"]["datagrams"] > 0


@pytest.mark.parametrize("fault", ["pause,node=4,at=9,for=21", "spike,from=1,to=4,at=5,for=9,delay=30"])
def test_a_fault_only_makes_messages_late(scheme, fault):
    results = simulate(scheme, "line-star", fault=fault, load=0.5)
    assert_complete(results)
    undisturbed = simulate(scheme, "line-star", load=0.5)
    assert results.summary["latency_slots"]["max"] > undisturbed.summary["latency_slots"]["max"]


def test_a_dead_relay_is_planned_around(scheme):
    two_stars = network("1-4 2-4 3-4 1-5 2-5 3-5")
    results = simulate(scheme, two_stars, sources="1,2,3", fault="kill,node=4,at=15")
    assert_complete(results)
    assert len(results.epochs) == 2


@pytest.mark.parametrize("messages", [1, 25])
@pytest.mark.parametrize("shape", ["ring", "line-star"])
def test_one_source_never_waits_for_the_others(scheme, shape, messages, tmp_path):
    (tmp_path / "file").write_bytes(bytes(range(24)) * messages)
    results = simulate(scheme, shape, slots=0, send={"2": tmp_path / "file"})
    assert_held_without_repair(results)
    assert results.summary["delivered"] == 2 * messages


def held_items(endpoints):
    """How many items all the containers hold that the endpoints can reach."""
    seen, waiting, items = set(), list(endpoints), 0
    while waiting:
        thing = waiting.pop()
        is_container = isinstance(thing, list | tuple | dict | set | deque)
        if id(thing) not in seen and (is_container or type(thing).__module__.startswith("tercet_node")):
            seen.add(id(thing))
            items += len(thing) if is_container else 0
            waiting += gc.get_referents(thing)
    return items


@pytest.mark.slow
def test_a_longer_run_leaves_no_more_in_the_nodes(scheme, monkeypatch):
    make, endpoints, sizes = schemes.load(scheme).endpoint, [], []

    def endpoint(roles, backlog):
        endpoints.append(make(roles, backlog))
        return endpoints[-1]

    monkeypatch.setattr(type(schemes.load(scheme)), "endpoint", staticmethod(endpoint))
    for slots in 480, 2400:  # the first just fills what a node keeps
        endpoints.clear()
        assert_complete(
            simulate(
                scheme,
                "line-star:1,1,2",
                slots=slots,
                loss=0.03,
                max_delay=1,
                load="0.9" if scheme == "routing" else "0.7",
            )
        )
        sizes.append(held_items(endpoints))
    assert 0 < sizes[1] < 1.2 * sizes[0]
