from fractions import Fraction
from itertools import combinations, product
from random import Random

import networkx as nx
import pytest

from planning.graphs import SOURCES, STAR, network
from planning.many_graphs import KNOWN, random_case
from tercet.planning import Cut, Plan, make_plan
from tercet.planning.graph.cuts import find_cuts
from tercet.planning.graph.network import Network


def brute_force_capacity(topology, sources):
    """Every way to put each node on the senders' side, on the destination's or, for a relay, in the cut."""
    choices = [("near", "far") if node in sources else ("near", "far", "cut") for node in topology.nodes]
    rates = []
    for sides in product(*choices):
        side = dict(zip(topology.nodes, sides, strict=True))
        behind = sum(side[source] == "near" for source in sources)
        if 0 < behind < len(sources):
            links = sum({side[u], side[v]} == {"near", "far"} for u, v in topology.links)
            rates.append(Fraction(links + sides.count("cut"), behind))
    return min(rates)


def two_clusters(seed):
    """Dense halves with few links between them, so that no one source's cut is the tightest."""
    random = Random(seed)
    links = [
        f"{u}-{v}" for half in ("123a", "456b") for u, v in combinations(half, 2) if random.random() < 0.9
    ]
    links += {f"{random.choice('123a')}-{random.choice('456b')}" for _ in range(2)}
    return network(" ".join(sorted(links))), tuple("123456")


@pytest.mark.parametrize("seed", range(12))
def test_the_capacity_is_the_least_of_all_cuts(seed):
    for topology, sources in random_case(seed, 8, range(2, 7)), two_clusters(seed):
        cut = find_cuts(Network(topology, sources))[1]
        assert cut.rate == brute_force_capacity(topology, sources)
        left = topology.without(cut.relays, cut.links).to_networkx()
        assert nx.node_connected_component(left, cut.destination).isdisjoint(cut.sources)


def test_the_tightest_cut_may_have_sources_on_both_sides():
    cuts, cut = find_cuts(Network(KNOWN["bridge6"].topology, KNOWN["bridge6"].sources))
    assert (min(cuts), cut) == (2, Cut("1", ("4", "5", "6"), ("m",), ()))


def test_a_plan_stored_without_its_capacity_still_has_one():
    document = make_plan(STAR, SOURCES).to_json()
    assert (document.pop("capacity"), document.pop("exact_capacity")) == (0.5, "1/2")
    assert document.pop("capacity_cut") == {
        "destination": "1",
        "sources": ["2", "3"],
        "relays": ["4"],
        "links": [],
    }
    assert Plan.from_json(document).capacity == Fraction(1, 2)
