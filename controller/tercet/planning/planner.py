"""From a topology, its sources and a demand to a verified plan."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

from tercet.errors import InputError
from tercet.planning.flows import cut
from tercet.planning.model import Demand, Plan, Region
from tercet.planning.network import Network, Shape
from tercet.planning.rates import requested_loads, shares_for
from tercet.planning.verify import verify_plan
from tercet.planning.whole import corner, whole_shapes
from tercet.topology.model import Topology

PLANNERS = ("exact", "paper")
DEMANDS = ("multicast", "unicast", "combined")


def make_plan(
    topology: Topology,
    sources: Sequence[str],
    demand: Demand = Demand(),  # noqa: B008 (it is frozen)
    planner: str = "exact",
    *,
    seed: int = 1,
) -> Plan:
    """Plan two or three sources, given by id. The seed is for the paper planner's random choices.

    Raises InputError if the sources cannot all reach each other, or if the rates do not fit.
    """
    sources = tuple(sources)
    _check_request(topology, sources, demand, planner)
    network = Network(topology, sources)
    cuts = tuple(cut(network, source) for source in network.sources)
    if 0 in cuts:
        # Sources relay for each other, so one that is cut off from any is cut off from all.
        alone = sources[cuts.index(0)]
        rest = " or ".join(source for source in sources if source != alone)
        raise InputError(f"the sources cannot reach each other: there is no path from {alone} to {rest}")

    notes: list[str] = []
    loads: Sequence[Fraction] | None = None
    if planner == "paper":
        from tercet.planning.paper import PaperPlanner

        paper = PaperPlanner(network, seed)
        shares, notes = dict.fromkeys(paper.plan(cuts, demand.kind), Fraction(1)), paper.notes
    elif demand.names_rates:
        loads = requested_loads(demand, len(sources))
        shares = shares_for(network, cuts, loads)
    else:
        order = corner(cuts, demand.kind)
        loads = [Fraction(load) for load in (order.units, *order.lines)]
        shares = dict.fromkeys(whole_shapes(network, order) or [], Fraction(1))

    def listing(shape: Shape) -> tuple[int, int, int, Shape]:
        return shape.session, -shape.units, network.longest_path(shape), shape

    has_region = len(sources) == 3 and (demand.names_rates or demand.kind != "multicast")
    plan = Plan(
        nodes=len(topology.nodes),
        links=len(topology.links),
        sources=sources,
        cuts=cuts,
        blocks=tuple(network.block(shape, shares[shape]) for shape in sorted(shares, key=listing)),
        notes=tuple(notes),
        planner=planner,
        find_region=partial(_find_region, topology, sources, cuts) if has_region else None,
    )
    verify_plan(plan, topology, _rates(loads, len(sources)) if loads else None)
    return plan


def _check_request(topology: Topology, sources: Sequence[str], demand: Demand, planner: str) -> None:
    if planner not in PLANNERS:
        raise InputError(f"unknown planner {planner!r}: choose {' or '.join(PLANNERS)}")
    if demand.kind not in DEMANDS:
        raise InputError(f"unknown demand {demand.kind!r}: choose from {', '.join(DEMANDS)}")
    if planner == "paper" and demand.names_rates:
        raise InputError("the paper planner finds only corner points: use the exact planner to name rates")
    if len(sources) not in (2, 3):
        raise InputError(f"a plan needs two or three sources, not {len(sources)}")
    for index, source in enumerate(sources):
        if source not in topology.nodes:
            raise InputError(f"source {source} is not a node of the network")
        if source in sources[:index]:
            raise InputError(f"source {source} is named twice")


def _rates(loads: Sequence[Fraction], sources: int) -> list[Fraction]:
    """The multicast and unicast rates that a plan with these loads must state."""
    return [loads[0] / 2, *loads[1:]] if sources == 3 else [loads[1], loads[1]]


def _find_region(topology: Topology, sources: Sequence[str], cuts: tuple[int, ...]) -> Region:
    from tercet.planning.sharing import find_region

    return find_region(Network(topology, sources), cuts)
