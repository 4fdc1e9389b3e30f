import json

import networkx
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tercet.errors import InputError
from tercet.topology import Topology, load_topology


@st.composite
def topologies(draw):
    text = st.text(min_size=1, max_size=4) | st.sampled_from(["0", "1", "07", "7.0", " a", "a,b", "null"])
    nodes = draw(st.lists(text, min_size=2, max_size=6, unique=True))
    node = st.sampled_from(nodes)
    coordinate = st.floats(allow_nan=False, allow_infinity=False)
    links = draw(st.lists(st.permutations(nodes).map(lambda order: tuple(order[:2])), unique_by=frozenset))
    return Topology(
        nodes=tuple(nodes),
        links=tuple(links),
        name=draw(st.text(max_size=3)),
        sources=tuple(draw(st.lists(node, max_size=3, unique=True))),
        labels=draw(st.dictionaries(node, text)),
        positions=draw(st.dictionaries(node, st.tuples(coordinate, coordinate))),
    )


@settings(derandomize=True, max_examples=50, deadline=None, suppress_health_check=list(HealthCheck))
@given(topology=topologies())
def test_json_reads_back_equal(load, topology):
    again = load(json.dumps(topology.to_json()), "topology.json")
    assert (again, again.notes) == (topology, ())


def test_networkx_both_ways():
    demo = load_topology("demo")
    again = Topology.from_networkx(demo.to_networkx())
    assert (again.nodes, again.sources, again.positions) == (demo.nodes, demo.sources, demo.positions)
    assert set(map(frozenset, again.links)) == set(map(frozenset, demo.links))


def test_a_networkx_multigraph_is_made_simple():
    assert Topology.from_networkx(networkx.MultiDiGraph([(1, 2), (2, 1), (2, 2)])).links == (("1", "2"),)


def test_networkx_nodes_that_print_alike():
    with pytest.raises(InputError, match="both written '1'"):
        Topology.from_networkx(networkx.Graph([(1, "1")]))


def test_without():
    rest = load_topology("star").without(["1"], [("4", "2")])
    assert (rest.nodes, rest.links, rest.sources) == (("2", "3", "4"), (("3", "4"),), ("2", "3"))
    assert set(rest.positions) == set(rest.nodes)
