"""Small networks for the planner's tests, and networkx as the oracle for their cuts."""

from fractions import Fraction
from itertools import combinations
from random import Random

import networkx as nx
from hypothesis import settings
from hypothesis import strategies as st

from tercet.planning import Demand
from tercet.topology import Topology

SOURCES = ("1", "2", "3")


def network(links):
    """A topology from links such as "1-4 4-2"."""
    pairs = tuple(tuple(link.split("-")) for link in links.split())
    return Topology(tuple(dict.fromkeys(node for pair in pairs for node in pair)), pairs)


STAR = network("1-4 2-4 3-4")
TRIANGLE = network("1-2 1-3 2-3")
RING_AND_STAR = network("1-5 5-2 1-6 6-3 2-7 7-3 1-4 2-4 3-4")
# Each source has a relay of its own, and each relay can reach the other two.
RELAY_TRIANGLE = network("1-4 2-5 3-6 4-5 4-6 5-6")


def rates(multicast=None, unicast=None):
    return Demand(
        multicast_rate=None if multicast is None else Fraction(multicast),
        unicast_rates=None if unicast is None else tuple(map(Fraction, unicast.split(","))),
    )


def random_network(seed, most_nodes=24):
    """A random tree, so that it is connected, and up to three more links for each node."""
    random = Random(seed)
    nodes = [str(node) for node in range(1, random.randint(3, most_nodes) + 1)]
    random.shuffle(nodes)
    links = [(random.choice(nodes[:index]), nodes[index]) for index in range(1, len(nodes))]
    spare = [pair for pair in combinations(nodes, 2) if pair not in links]
    links += random.sample(spare, min(len(spare), random.randint(0, 3 * len(nodes))))
    return Topology(tuple(nodes), tuple(links))


networks = st.integers(0, 2**32).map(random_network)


def examples(count):
    return settings(max_examples=count, derandomize=True, deadline=None, database=None)


def oracle_cut(topology, source, sources=SOURCES, without=()):
    """The cut of a source in the paper's split graph, once the paths `without` are removed."""
    gone = {node for path in without for node in path[1:-1]}
    gone_links = [set(path) for path in without if len(path) == 2]
    graph = nx.DiGraph()
    graph.add_node((source, "out"))
    for node in topology.nodes:
        if node not in sources and node not in gone:
            graph.add_edge((node, "in"), (node, "out"), capacity=1)
        elif node in sources and node != source:
            graph.add_edge((node, "in"), "sink")
    for u, v in topology.links:
        if {u, v} not in gone_links:
            graph.add_edges_from([((u, "out"), (v, "in")), ((v, "out"), (u, "in"))], capacity=1)
    return nx.maximum_flow_value(graph, (source, "out"), "sink")
