import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from planning.graphs import (
    RELAY_TRIANGLE,
    RING_AND_STAR,
    SOURCES,
    STAR,
    TRIANGLE,
    examples,
    network,
    networks,
    rates,
)
from tercet.errors import InputError
from tercet.planning import Demand, make_plan
from tercet.planning.graph.network import Network
from tercet.planning.sharing.pricing import Pricer

HALF = Fraction(1, 2)


def test_the_triangle_carries_one_for_each_pair_in_whole_lines():
    plan = make_plan(TRIANGLE, SOURCES, rates(unicast="1,1,1"))
    assert plan.unicast_rates == (1, 1, 1)
    assert [(len(block.links), block.share) for block in plan.blocks] == [(1, 1)] * 3


def test_the_star_shares_its_hub():
    plan = make_plan(STAR, SOURCES, rates(unicast="1/4,1/4,1/2"))
    assert [block.share for block in plan.blocks] == [HALF / 2, HALF / 2, HALF]
    assert plan.frame_slots == 4


def test_the_star_refuses_a_half_for_each_pair():
    with pytest.raises(InputError, match=r"relay 4 would.* is 2/3 \(unicast rates 1/3,1/3,1/3\)"):
        make_plan(STAR, SOURCES, rates(unicast="1/2,1/2,1/2"))


def test_multicast_and_unicast_share_a_relay():
    plan = make_plan(RELAY_TRIANGLE, SOURCES, rates("1/4", "1/4,1/4,1/4"))
    assert (plan.multicast_rate, plan.unicast_rates) == (HALF / 2, (HALF / 2,) * 3)
    assert plan.frame_slots == 4


def test_lines_go_first_where_the_shortest_multicast_would_block_them():
    plan = make_plan(network("2-4 4-1 1-3 2-3 2-1"), SOURCES, rates("1/2", "1,0,1"))
    assert [(block.kind, block.share) for block in plan.blocks] == [("line-star", 1), *[("line", 1)] * 2]


def test_a_ring_is_offered_to_the_linear_program_only_below_its_limit():
    numbered = Network(RING_AND_STAR, SOURCES)
    prices = np.zeros(numbered.size)
    prices[numbered.real_relays] = 1
    prices[numbered.names.index("4")] = 2
    pricer = Pricer(numbered)
    (ring,) = set(pricer.rings_below(3.5, prices))
    assert set(numbered.block(ring).nodes) == set("123567")
    assert not list(pricer.rings_below(3, prices))


def test_less_needs_fewer_relays():
    plans = [make_plan(RING_AND_STAR, SOURCES, rates(rate)) for rate in ("3/2", "1", "1/2", "1/10")]
    assert [len(plan.relays) for plan in plans] == [4, 3, 1, 1]
    assert plans[-1].blocks[0].share == Fraction(1, 5)


def test_only_the_last_block_of_a_session_is_partly_used():
    plan = make_plan(RING_AND_STAR, SOURCES, rates("5/4"))
    assert [(block.kind, block.share) for block in plan.blocks] == [("ring", 1), ("line-star", HALF)]


@pytest.mark.parametrize("demand", [rates("3/2"), rates(unicast="3/2"), rates("3/2", "3/2")])
def test_two_sources_take_their_rate_either_way(demand):
    plan = make_plan(TRIANGLE, SOURCES[:2], demand)
    assert [(block.longest_path, block.share) for block in plan.blocks] == [(1, 1), (2, HALF)]


@examples(30)
@given(networks)
def test_every_unicast_corner_of_the_region_is_planned(topology):
    for corner in make_plan(topology, SOURCES, Demand("unicast")).region.unicast_corners:
        plan = make_plan(topology, SOURCES, Demand(unicast_rates=corner))
        assert plan.unicast_rates == corner
        assert plan.frame_slots == 1 or all(corner)


@pytest.mark.slow
@examples(50)
@given(networks, st.tuples(*[st.integers(0, 4)] * 4).filter(any))
def test_the_multiple_in_a_refusal_is_the_edge_of_the_region_and_fits(topology, mix):
    def demand(multiple):
        return Demand("multicast", multiple * mix[0], tuple(multiple * part for part in mix[1:]))

    with pytest.raises(InputError) as refusal:
        make_plan(topology, SOURCES, demand(Fraction(100)))
    multiple = 100 * Fraction(re.search(r"fits is (\S+)", str(refusal.value))[1])
    plan = make_plan(topology, SOURCES, demand(multiple))

    both, (r12, r13, r23) = 2 * plan.multicast_rate, plan.unicast_rates
    loads = [both + r12 + r13, both + r12 + r23, both + r13 + r23, both + r12 + r13 + r23]
    assert max(load / bound for load, bound in zip(loads, [*plan.cuts, plan.region.total], strict=True)) == 1


@pytest.mark.parametrize(
    ("sources", "demand", "cause"),
    [
        (3, rates("1"), r"cut of source 1 carries 1 a slot and they need 2.* is 1/2 \(multicast rate 1/2\)"),
        (3, rates(unicast="0,2,1"), r"cut of source 3 .* is 1/3 \(unicast rates 0,2/3,1/3\)"),
        (3, rates("1/4", "1/4,1/4,1/4"), r"relay 4 .* is 4/5 \(multicast rate 1/5 and unicast rates 1/5,"),
        (2, rates("2"), r"cut of source 1 .* is 1/2 \(rate 1\)"),
        (3, rates(unicast="0.9001,0.7,0"), "16001,0, once rounded down"),
        (3, rates("0"), "every requested rate is 0"),
        (3, rates(unicast="1,-1,0"), "cannot be negative: -1"),
        (3, rates(unicast="1"), "three unicast rates"),
        (2, rates(unicast="1,0,0"), "one unicast rate, not 3"),
        (2, rates("1", "1/2"), "1 and 1/2 differ"),
        (3, rates("0.33333"), "frame of 50000 slots"),
        (3, rates(unicast="1/101,1/103,0"), "frame of 10403 slots"),
    ],
)
def test_refusals_name_their_cause(sources, demand, cause):
    with pytest.raises(InputError, match=cause):
        make_plan(STAR, SOURCES[:sources], demand)


def test_a_refusal_names_a_link_between_sources_that_binds():
    with pytest.raises(InputError, match=r"relay 4, link 1-2 would"):
        make_plan(network("1-4 2-4 3-4 1-2"), SOURCES, rates(unicast="3/2,1/2,1/2"))
