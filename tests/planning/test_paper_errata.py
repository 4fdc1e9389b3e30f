"""Where the paper's claims about planning do not hold."""

from collections import Counter
from fractions import Fraction
from math import ceil, log2

import pytest

from planning.graphs import SOURCES, STAR, TRIANGLE, network, oracle_cut, rates
from tercet.errors import InputError
from tercet.planning import Demand, make_plan
from tercet.planning.paper import BinaryFlows

OVERLAP = network("1-3 1-4 2-3 2-4 2-5 2-6 3-6 4-5 4-6 5-6")
TRAP = network("1-3 1-4 1-6 2-3 2-4 2-5 2-6 3-5 4-6")


def passes_the_ring_test(topology, path):
    """Removing the path leaves the third source's cut as it was."""
    (third,) = set(SOURCES) - {path[0], path[-1]}
    return oracle_cut(topology, third, without=[path]) == oracle_cut(topology, third)


def paper_plan_choosing(paths, topology, monkeypatch):
    """The paper's plan when Algorithm 1 first draws these paths, for the pairs 1-2, 1-3 and 2-3."""
    solve, first_round = BinaryFlows.removable, list(paths)

    def removable(flows, *arguments):
        if not first_round:
            return solve(flows, *arguments)
        numbered, path = flows.network, first_round.pop(0)
        route = [numbered.names.index(node) for node in path]
        if len(route) == 2:
            route.insert(1, numbered.neighbours.index(route))  # the virtual relay of the direct link
        return [tuple(route)]

    monkeypatch.setattr(BinaryFlows, "removable", removable)
    return make_plan(topology, SOURCES, planner="paper")


def test_the_three_paths_of_a_ring_can_overlap(monkeypatch):
    paths = ["1452", "13", "2563"]
    assert all(passes_the_ring_test(OVERLAP, path) for path in paths)
    plan = paper_plan_choosing(paths, OVERLAP, monkeypatch)
    assert "overlap at relay 5" in plan.notes[0]
    assert plan.multicast_rate == 0
    assert make_plan(OVERLAP, SOURCES).multicast_rate == 1


def test_a_ring_of_disjoint_paths_can_lose_capacity(monkeypatch):
    paths = ["1462", "13", "23"]
    assert all(passes_the_ring_test(TRAP, path) for path in paths)
    assert oracle_cut(TRAP, "1", without=paths) == 0
    plan = paper_plan_choosing(paths, TRAP, monkeypatch)
    assert plan.multicast_rate == 1
    assert "rate of 1, and h/2 is 1.5" in plan.notes[-1]
    assert make_plan(TRAP, SOURCES).multicast_rate == Fraction(3, 2)


def test_rates_within_the_cuts_need_not_be_achievable():
    # Half a message for each pair brings each source one a slot, which its cut allows.
    assert [oracle_cut(STAR, source) for source in SOURCES] == [1, 1, 1]
    assert make_plan(STAR, SOURCES, Demand("unicast")).region.total == 1
    with pytest.raises(InputError, match="relay 4"):
        make_plan(STAR, SOURCES, rates(unicast="1/2,1/2,1/2"))


def test_an_achievable_point_need_not_be_a_mix_of_the_corner_points():
    corners = [make_plan(TRIANGLE, order, Demand("unicast")) for order in ("123", "132", "231")]
    assert [sum(plan.unicast_rates) for plan in corners] == [2, 2, 2]
    assert sum(make_plan(TRIANGLE, SOURCES, rates(unicast="1,1,1")).unicast_rates) == 3


def test_unicast_can_use_more_than_h_paths():
    plan = make_plan(network("1-4 4-2 1-5 5-2 1-6 6-2 1-3"), SOURCES, Demand("unicast"))
    assert (plan.h, len(plan.blocks)) == (1, 4)


def test_log_h_bits_cannot_name_the_blocks_that_share_a_link():
    plan = make_plan(STAR, SOURCES, rates("1/8", "1/4,1/4,1/4"))
    sharing = Counter(frozenset(link) for block in plan.blocks for link in block.links)
    assert max(sharing.values()) == 3 > 2 ** ceil(log2(plan.h))
