from collections import Counter
from itertools import combinations, permutations

import networkx as nx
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
    oracle_cut,
    rates,
)
from tercet.errors import InputError
from tercet.planning import Block, Demand, make_plan
from tercet.planning.disjoint.decomposition import assemble, decompose
from tercet.planning.disjoint.whole_loads import WholeLoads
from tercet.planning.graph.network import Network
from tercet.topology import load_topology


def multicast_load(blocks):
    kinds = Counter(block.kind for block in blocks)
    return 2 * kinds["ring"] + kinds["line-star"]


@examples(150)
@given(networks)
def test_rings_and_line_stars_make_up_h(topology):
    plan = make_plan(topology, SOURCES)
    assert plan.cuts == tuple(oracle_cut(topology, source) for source in SOURCES)
    assert multicast_load(plan.blocks) == plan.h == 2 * plan.multicast_rate
    assert all(block.share == 1 and block.kind != "line" for block in plan.blocks)


@examples(100)
@given(networks)
def test_the_decomposition_alone_reaches_any_rate_from_any_source(topology):
    h, numbered = make_plan(topology, SOURCES).h, Network(topology, SOURCES)
    for third in range(3):
        for wanted in {1, h}:
            shapes = decompose(numbered, third, WholeLoads(wanted))
            assert multicast_load(shapes) == wanted
            assert sum(len(numbered.relays_of(shape)) for shape in shapes) == len(numbered.relays_of(*shapes))


@examples(100)
@given(networks)
def test_combined_adds_the_unicast_that_is_left(topology):
    plan = make_plan(topology, SOURCES, Demand("combined"))
    assert multicast_load(plan.blocks) == plan.h
    assert plan.unicast_rates == tuple(min(pair) - plan.h for pair in combinations(plan.cuts, 2))


@examples(50)
@given(networks)
def test_unicast_fills_the_first_pair_in_every_order_of_the_sources(topology):
    for sources in permutations(SOURCES):
        plan = make_plan(topology, sources, Demand("unicast"))
        first = min(plan.cuts[:2])
        assert plan.unicast_rates == (first, plan.cuts[0] - first, plan.cuts[1] - first)
        assert plan.frame_slots == 1


@examples(50)
@given(networks)
def test_two_sources_get_disjoint_lines_under_every_demand(topology):
    plan = make_plan(topology, SOURCES[:2])
    assert len(plan.blocks) == plan.h == oracle_cut(topology, "1", SOURCES[:2])
    assert (plan.multicast_rate, plan.unicast_rates) == (plan.h, (plan.h,))
    assert plan == make_plan(topology, SOURCES[:2], Demand("unicast"))


@examples(50)
@given(networks)
def test_unicast_lines_are_as_short_as_a_minimum_cost_flow(topology):
    plan = make_plan(topology, SOURCES[:2])
    graph = nx.DiGraph([((node, "in"), (node, "out")) for node in topology.nodes if node not in SOURCES[:2]])
    nx.set_edge_attributes(graph, 1, "capacity")
    for link in topology.links:
        graph.add_edges_from((((u, "out"), (v, "in")) for u, v in (link, link[::-1])), capacity=1, weight=1)
    flow = nx.max_flow_min_cost(graph, ("1", "out"), ("2", "in"))
    assert sum(len(block.links) for block in plan.blocks) == nx.cost_of_flow(graph, flow)


@pytest.mark.parametrize(
    ("topology", "block"),
    [
        (STAR, Block("line-star", (("1", "4"), ("2", "4"), ("3", "4")))),
        (TRIANGLE, Block("ring", (("1", "2"), ("1", "3"), ("2", "3")))),
        (network("1-4 4-2 2-3"), Block("line-star", (("1", "4", "2"), ("2",), ("3", "2")))),
    ],
)
def test_blocks_follow_the_conventions(topology, block):
    assert make_plan(topology, SOURCES).blocks == (block,)


@pytest.mark.parametrize(("load", "kinds"), [(1, ["line-star"]), (2, ["ring"]), (3, None)])
def test_routes_are_assembled_for_exactly_the_load(load, kinds):
    numbered = Network(TRIANGLE, SOURCES)
    sides = [(0, 3, 1), (0, 4, 2), (1, 5, 2)]  # each passes its link's virtual relay
    shapes = assemble(numbered, sides, [], WholeLoads(load))
    assert (shapes and [shape.kind for shape in shapes]) == kinds


def test_a_unicast_line_may_pass_through_the_third_source():
    plan = make_plan(network("1-3 3-2"), SOURCES, Demand("unicast"))
    assert plan.blocks == (Block("line", (("1", "3", "2"),)),)


def test_a_short_longest_path_comes_before_few_relays():
    # The path 2-5-1-6-7-3 has three relays and five hops; the star around 4 has four relays and four hops.
    plan = make_plan(network("2-5 5-1 1-6 6-7 7-3 2-a a-4 3-b b-4 1-c c-4"), SOURCES, rates("1/2"))
    assert (plan.longest_path, len(plan.relays)) == (4, 4)


def test_a_ring_and_a_star_are_both_found():
    plan = make_plan(RING_AND_STAR, SOURCES)
    assert [block.kind for block in plan.blocks] == ["ring", "line-star"]
    assert (plan.longest_path, set(plan.relays)) == (2, set("4567"))


def test_a_large_network_is_planned_at_full_rate():
    topology = load_topology("geometric:1500,0.06")
    plan = make_plan(topology, SOURCES, Demand("combined"))
    assert multicast_load(plan.blocks) == plan.h
    assert plan.cuts[0] == oracle_cut(topology, "1")


@pytest.mark.parametrize(
    ("sources", "planner", "cause"),
    [
        (["1", "2", "5"], "exact", "no path from 5 to 1 or 2"),
        (["1", "5"], "paper", "no path from 1 to 5"),
        (["1", "9"], "exact", "source 9 is not a node"),
        (["1", "2", "1"], "exact", "source 1 is named twice"),
        (["1", "2", "3", "4"], "paper", "paper planner stops at three sources"),
        (["1", "2", "5", "6"], "exact", "no path from 1 to 5 or 6"),
        (list(map(str, range(17))), "exact", "17 sources are more than the limit of 16"),
        (["1", "2"], "greedy", "unknown planner 'greedy'"),
    ],
)
def test_bad_requests_name_their_cause(sources, planner, cause):
    with pytest.raises(InputError, match=cause):
        make_plan(network("1-4 2-4 3-4 5-6"), sources, planner=planner)
