import pytest
from hypothesis import given

from planning.graphs import (
    RING_AND_STAR,
    SOURCES,
    STAR,
    TRIANGLE,
    examples,
    network,
    networks,
    random_network,
    rates,
)
from tercet.errors import InputError
from tercet.planning import Demand, make_plan


@pytest.mark.parametrize(
    ("topology", "kinds"),
    [
        (STAR, ["line-star"]),
        (TRIANGLE, ["ring"]),
        (RING_AND_STAR, ["ring", "line-star"]),
        (network("1-4 2-4 3-4 1-5 2-5 3-5"), ["line-star", "line-star"]),
        (network("2-4 4-1 1-3"), ["line-star"]),
    ],
)
def test_simple_networks_reach_capacity(topology, kinds):
    plan = make_plan(topology, SOURCES, planner="paper")
    assert [block.kind for block in plan.blocks] == kinds
    assert (plan.planner, plan.notes) == ("paper", ())


@pytest.mark.slow
def test_it_says_so_exactly_when_it_falls_short():
    plans = [make_plan(random_network(seed, 14), SOURCES, Demand("combined"), "paper") for seed in range(30)]
    short = [2 * plan.multicast_rate < plan.h for plan in plans]
    assert short == [any("fall short" in note for note in plan.notes) for plan in plans]
    assert any(short)


@examples(25)
@given(networks)
def test_the_unicast_program_agrees_with_the_exact_planner(topology):
    for sources in SOURCES, SOURCES[:2]:
        paper, exact = (make_plan(topology, sources, Demand("unicast"), name) for name in ("paper", "exact"))
        assert paper.unicast_rates == exact.unicast_rates
    assert len(paper.relays) == len(exact.relays)  # with two sources, the same objective


def test_a_seed_repeats_its_plan():
    topology = network(" ".join(f"{a}-{a}{b}{k} {a}{b}{k}-{b}" for a, b in ("12", "13", "23") for k in "xyz"))
    first, again, other = (make_plan(topology, SOURCES, planner="paper", seed=seed) for seed in (1, 1, 2))
    assert first == again != other


def test_it_takes_no_rates():
    with pytest.raises(InputError, match="only corner points"):
        make_plan(STAR, SOURCES, rates("1/2"), "paper")
