"""From a topology, sources and a demand to a verified plan."""

from collections.abc import Sequence

from tercet.errors import InputError
from tercet.planning.model import Demand, Plan
from tercet.planning.verify import verify_plan
from tercet.topology.model import Topology

PLANNERS = ("exact", "paper")


def make_plan(
    topology: Topology, sources: Sequence[str], demand: Demand = Demand(), planner: str = "exact"
) -> Plan:
    from tercet.planning.flows import cuts as find_cuts, disjoint_routes
    from tercet.planning.multicast import decompose
    from tercet.planning.network import Network, line

    network = Network(topology, sources)
    cuts = find_cuts(network)
    if min(cuts) == 0:
        raise InputError(f"source {sources[cuts.index(0)]} cannot reach the other sources")
    if len(sources) == 2:
        shapes = [line(route) for route in disjoint_routes(network, 0, cuts[0], {1: cuts[0]}) or []]
    elif demand != Demand() or planner != "exact":
        raise InputError("only the multicast demand and the exact planner are available")
    else:
        shapes = decompose(network, 2, min(cuts)) or []
    blocks = tuple(map(network.block, shapes))
    plan = Plan(len(topology.nodes), len(topology.links), tuple(sources), cuts, blocks)
    verify_plan(plan, topology)
    return plan
