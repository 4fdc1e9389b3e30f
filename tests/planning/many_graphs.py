"""Networks with four or more sources."""

from fractions import Fraction
from functools import cache
from random import Random
from typing import NamedTuple

from planning.graphs import network, random_network
from tercet.planning import make_plan
from tercet.topology import Topology


class Known(NamedTuple):
    topology: Topology
    sources: tuple[str, ...]
    capacity: Fraction
    reached: Fraction
    routing: Fraction


def _known(links, rates):
    topology = network(links)
    return Known(topology, tuple(sorted(filter(str.isdigit, topology.nodes))), *map(Fraction, rates.split()))


KNOWN = {
    "ring4": _known("1-2 2-3 3-4 4-1", "2/3 2/3 2/3"),
    "ring4-relays": _known("1-a a-2 2-b b-3 3-c c-4 4-d d-1", "2/3 2/3 1/3"),
    "star5": _known("1-h 2-h 3-h 4-h 5-h", "1/4 1/4 1/5"),
    "arms4": _known("1-a a-b b-h 2-c c-h 3-h 4-h", "1/3 1/3 1/4"),
    "two-hubs6": _known("1-a 2-a 3-a 4-b 5-b 6-b a-b", "1/5 1/5 1/6"),
    "bridge6": _known("1-2 1-3 2-3 4-5 4-6 5-6 3-m m-4", "1/3 1/3 1/6"),
    "tetrahedron": _known("1-a 2-a 3-a 1-b 2-b 4-b 1-c 3-c 4-c 2-d 3-d 4-d", "1 6/7 1/2"),
    "gap4": _known("1-a 2-a 1-b 3-b 4-b 2-c 3-c 4-c", "2/3 5/8 3/8"),
}


@cache
def known_plan(name, purpose="coded"):
    return make_plan(KNOWN[name].topology, KNOWN[name].sources, purpose=purpose)


def random_case(seed, most_nodes, source_counts=range(4, 9)):
    """A connected network and its sources."""
    random = Random(seed)
    count = random.choice(source_counts)
    while len((topology := random_network(random.getrandbits(32), most_nodes)).nodes) < count:
        pass
    return topology, tuple(random.sample(topology.nodes, count))
