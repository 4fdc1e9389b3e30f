"""Routing's own plans, held against a linear program over every path of a small network."""

import builtins
import math
from fractions import Fraction
from functools import reduce
from itertools import combinations, pairwise, permutations, product
from operator import add

import networkx as nx
import pytest
from scipy.optimize import linprog

import tercet
from marks import slow, some_slow
from node.schemes.shapes import assert_complete, simulate
from planning.graphs import RING_AND_STAR, SOURCES, network, random_network
from tercet.planning import Block, Demand, Plan, make_plan
from tercet.planning.best_routing import best_routing_blocks
from tercet.planning.verify import plan_problems

# Sources 1 and 2 reach 3 and 4 only over the link 2-3, and each line from 1 to 4 passes relays too.
BRIDGE = network("1-a a-2 1-b b-2 2-3 3-c c-4 3-d d-4")
OVER_THE_BRIDGE = {"sources": "1,2,3,4", "unicast_rates": "1:4=1"}


def transmitters(paths, sources):
    """A relay broadcasts, and a source sends on each link apart."""
    return frozenset(link if link[0] in sources else link[0] for path in paths for link in pairwise(path))


def ways(topology, sources, streams):
    """For each stream, every set of transmitters that brings its message to all its destinations."""
    graph = topology.to_networkx()
    return [
        {
            transmitters(paths, sources)
            for paths in product(*(list(nx.all_simple_paths(graph, source, end)) for end in ends))
        }
        for source, ends in streams
    ]


def solve(streams_ways, rate=None):
    """The highest equal rate of all streams; or, at a given rate, the fewest transmissions in a slot."""
    columns = [(stream, way) for stream, own in enumerate(streams_ways) for way in own]
    senders = {sender for _, way in columns for sender in way}
    busy = [[sender in way for _, way in columns] + [0] for sender in senders]
    carried = [[stream == own for own, _ in columns] + [-1] for stream in range(len(streams_ways))]
    costs = [0] * len(columns) + [-1] if rate is None else [len(way) for _, way in columns] + [0]
    bounds = [(0, None)] * len(columns) + [(rate or 0, rate)]
    return abs(linprog(costs, busy, [1] * len(busy), carried, [0] * len(carried), bounds).fun)


def multicast_ways(topology):
    return ways(topology, SOURCES, [(one, [end for end in SOURCES if end != one]) for one in SOURCES])


@pytest.mark.parametrize("seed", some_slow(range(25)))
def test_multicast_reaches_the_optimum(seed):
    topology = random_network(seed, most_nodes=6)
    plan = make_plan(topology, SOURCES, purpose="best-routing")
    assert float(plan.multicast_rate) == pytest.approx(solve(multicast_ways(topology)))
    assert Plan.from_json(plan.to_json()) == plan


@pytest.mark.parametrize("seed", some_slow([3, 5, 6, 7, 9, 10, 11, 12, 13, 17]))
def test_unicast_among_four_reaches_the_optimum(seed):
    topology = tercet.load_topology("er:8,0.45", seed)
    plan = tercet.plan(topology, source_count=4, demand="unicast", scheme="best-routing")
    streams = [(one, [other]) for one, other in permutations(plan.sources, 2)]
    assert list(map(float, plan.unicast_rates)) == pytest.approx(
        [solve(ways(topology, plan.sources, streams))] * 6
    )


@pytest.mark.parametrize("seed", some_slow(range(15)))
def test_a_plan_for_the_fewest_sends_is_near_the_fewest(seed):
    topology = random_network(seed, most_nodes=6)
    rate = make_plan(topology, SOURCES, purpose="best-routing").multicast_rate * Fraction(2, 3)
    (block,) = make_plan(
        topology, SOURCES, Demand("multicast", rate, None, True), purpose="best-routing"
    ).blocks
    packets = sum(len(transmitters(tree.links, SOURCES)) for tree in block.trees)
    assert packets * block.share / block.frame_slots <= 1.03 * solve(multicast_ways(topology), float(rate))


@pytest.mark.parametrize(
    ("target", "seed", "rate"), [("geometric:40,0.3", 2, "0.6"), slow("er:30,0.2", 1, "0.6")]
)
def test_codings_plan_for_the_fewest_sends_needs_fewer_than_that_for_short_paths(target, seed, rate):
    options = {"seed": seed, "multicast_rate": rate, "slots": 60}
    usual, frugal = (simulate("coded", target, fewest_sends=choice, **options) for choice in (False, True))
    assert frugal.summary["offered_rate"] == usual.summary["offered_rate"]
    assert frugal.summary["sends"] < 0.9 * usual.summary["sends"]


@pytest.mark.parametrize(
    ("target", "options", "multicast", "unicast"),
    [
        ("line:3", {}, "1/2", "1/2"),
        ("line:2", {}, "1", "1"),
        ("line:4", {"multicast_rate": "1/3"}, "1/3", "1/3"),
        ("ring:1,1,2", {}, "3/4", "0,0,0"),
        ("star", {"unicast_rates": "1/4,1/8,1/8"}, "0", "1/4,1/8,1/8"),
        slow("star", {"multicast_rate": "1/6", "unicast_rates": "1/4,0,0"}, "1/6", "1/4,0,0"),
        slow(RING_AND_STAR, {"sources": "1,2,3"}, "5/6", "0,0,0"),
        slow(RING_AND_STAR, {"sources": "1,2,3", "demand": "unicast"}, "0", "3/2,0,0"),
        slow(
            network("1-2 1-3 2-a a-3 1-b b-2"), {"sources": "1,2,3", "demand": "combined"}, "3/4", "1/2,0,0"
        ),
        (BRIDGE, OVER_THE_BRIDGE, "0", "0,0,1,0,0,0"),
    ],
)
def test_it_carries_the_rates_that_it_plans_within_its_bound(target, options, multicast, unicast):
    results = simulate("best-routing", target, delay="extremes", slots=100, **options)
    plan, summary = results.plan, results.summary
    assert (str(plan.multicast_rate), ",".join(map(str, plan.unicast_rates))) == (multicast, unicast)
    for stream in summary["streams"]:
        is_unicast = len(stream["destinations"]) == 1
        pair = tuple(sorted([stream["source"], *stream["destinations"]], key=plan.sources.index))
        rates = dict(zip(combinations(plan.sources, 2), plan.unicast_rates, strict=True))
        assert stream["rate"] == pytest.approx(
            float(rates[pair] if is_unicast else plan.multicast_rate), 1e-4
        )
    assert (summary["verdict"], summary["load"], summary["crowded_slots"]) == ("held", 1, 0)
    assert summary["datagrams"]["wide"] == 0


@pytest.mark.parametrize("trouble", [{"loss": 0.1}, slow({"fault": ["kill,node=a,at=30"], "load": 0.4})])
def test_lines_that_share_a_link_between_sources_survive_trouble(trouble):
    assert_complete(simulate("best-routing", BRIDGE, slots=100, **OVER_THE_BRIDGE, **trouble))


@pytest.mark.slow
def test_after_a_relay_dies_it_plans_trees_again():
    results = simulate("best-routing", "grid:4x4", slots=100, load=0.5, fault=["kill,node=5,at=20"])
    assert_complete(results)
    assert [[block["coded"] for block in epoch["plan"]["blocks"]][:1] for epoch in results.epochs] == [
        [False]
    ] * 2


def test_it_replaces_codings_lines_where_relays_slow_the_links_between_sources():
    # These lines are as good as any for coding. Routing would have only 1/2 on each.
    coded = [Block("line", (tuple(path),)) for path in ("13b2", "1a32")]
    topology = network("1-3 3-2 1-a a-3 3-b b-2")
    blocks = best_routing_blocks(topology, SOURCES, coded, quick=True, progress=None)
    assert sum(block.rate for block in blocks) == Fraction(3, 2)


def test_a_routed_line_that_claims_codings_rate_is_found_out():
    plan = tercet.plan("line:3", scheme="best-routing").to_json()
    plan["blocks"][0]["frame_slots"] = 1
    problems = plan_problems(Plan.from_json(plan), tercet.load_topology("line:3"))
    assert list(problems) == ["block 1: routing has 2 packets for a frame of 1 slots"]


@pytest.mark.parametrize("loss", [0.45, slow(1)])
def test_with_link_qualities_it_drops_a_path_that_would_slow_all_its_trees(tmp_path, loss):
    good = [(source, hub, 0) for source in SOURCES for hub in "abc"]
    links = [*good, *((source, "d", loss) for source in SOURCES), ("1", "2", 0), ("1", "3", 0)]
    (file := tmp_path / "mesh.csv").write_text(
        "from,to,loss\n" + "".join(f"{a},{b},{e}\n" for a, b, e in links)
    )
    plain, aware = (
        tercet.plan(file, sources="1,2,3", scheme="best-routing", **options)
        for options in ({}, {"link_quality": True, "max_loss": 1})
    )
    assert "d" in plain.relays
    assert "d" not in aware.relays
    assert 0.55 * plain.multicast_rate < aware.multicast_rate < plain.multicast_rate


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scheme": "best-routing", "planner": "paper"}, "only coding's blocks"),
        ({"scheme": "best-routing", "multicast_rate": "1/2"}, "routing reached 1/3"),
        ({"scheme": "best-routing", "unicast_rates": "1,0,0"}, "that fits is 1/2"),
        ({"fewest_sends": True}, "add --multicast-rate"),
    ],
)
def test_what_cannot_be_planned_is_refused(options, cause):
    with pytest.raises(tercet.InputError, match=cause):
        tercet.plan("star", **options)


@pytest.mark.slow
def test_a_plan_does_not_depend_on_how_sum_rounds(monkeypatch):
    """Up to Python 3.11 it adds floats one by one. Since then it carries what each step has rounded off."""

    def planned(add_floats):
        def patched(items, start=0):
            items = [start, *items]
            return add_floats(items) if any(type(item) is float for item in items) else reduce(add, items)

        with monkeypatch.context() as patch:
            patch.setattr(builtins, "sum", patched)
            return tercet.plan("er:30,0.2", source_count=5, seed=3)

    assert planned(lambda items: reduce(add, items)) == planned(math.fsum)
