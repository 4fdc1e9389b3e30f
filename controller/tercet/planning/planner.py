"""From a topology, its sources and a demand to a verified plan."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial

from tercet.errors import InputError
from tercet.planning.capacity import find_cuts
from tercet.planning.model import Block, Demand, Plan, Purpose, Region
from tercet.planning.network import Network
from tercet.planning.rates import requested_loads, requested_rates, shares_for
from tercet.planning.verify import verify_plan
from tercet.planning.whole import corner, whole_shapes
from tercet.topology.model import Topology
from tercet.topology.sources import check_source_count

PLANNERS = ("exact", "paper")
DEMANDS = ("multicast", "unicast", "combined")


def make_plan(
    topology: Topology,
    sources: Sequence[str],
    demand: Demand = Demand(),  # noqa: B008 (it is frozen)
    planner: str = "exact",
    *,
    seed: int = 1,
    purpose: Purpose = "coded",
    progress: Callable[[int, int], None] | None = None,
    quick: bool = False,
) -> Plan:
    """Plan 2 to 16 sources, given by id. The seed is for the paper planner's random choices.

    The last two matter where trees are planned. `progress` is told the steps done and the budget. `quick`
    takes a small budget, for a network that is waiting.

    Raises InputError if the sources cannot all reach each other, or if the rates do not fit.
    """
    sources = tuple(sources)
    _check_request(topology, sources, demand, planner, purpose)
    network = Network(topology, sources)
    cuts, capacity_cut = find_cuts(network)
    if not capacity_cut.packets:
        alone, rest = capacity_cut.destination, " or ".join(capacity_cut.sources)
        raise InputError(f"the sources cannot reach each other: there is no path from {alone} to {rest}")

    is_best_routing = purpose == "best-routing"
    if len(sources) > 3 or (is_best_routing and demand.names_rates):
        from tercet.planning.many import ManyPlanner

        many = ManyPlanner(network, capacity_cut.rate, demand, purpose, quick=quick, progress=progress)
        blocks, notes, rates = many.plan(), many.notes, _named_rates(demand, len(sources))
    else:
        blocks, notes, rates = _plan_few(network, cuts, demand, planner, seed)
        if is_best_routing:
            from tercet.planning.best_routing import best_blocks

            blocks, rates = best_blocks(topology, sources, blocks, quick=quick, progress=progress), None

    # The region is that of coding.
    has_region = (
        len(sources) == 3 and (demand.names_rates or demand.kind != "multicast") and not is_best_routing
    )
    plan = Plan(
        nodes=len(topology.nodes),
        links=len(topology.links),
        sources=sources,
        cuts=cuts,
        blocks=tuple(blocks),
        notes=tuple(notes),
        planner=planner,
        find_region=partial(_find_region, topology, sources, cuts) if has_region else None,
        capacity_cut=capacity_cut,
    )
    verify_plan(plan, topology, rates)
    return plan


def _plan_few(
    network: Network, cuts: Sequence[int], demand: Demand, planner: str, seed: int
) -> tuple[list[Block], list[str], list[Fraction] | None]:
    """The paper's blocks for two or three sources, notes, and the rates that the blocks must carry."""
    notes: list[str] = []
    loads: Sequence[Fraction] | None = None
    if planner == "paper":
        from tercet.planning.paper import PaperPlanner

        paper = PaperPlanner(network, seed)
        shares, notes = dict.fromkeys(paper.plan(cuts, demand.kind), Fraction(1)), paper.notes
    elif demand.names_rates:
        loads = requested_loads(demand, len(cuts))
        shares = shares_for(network, cuts, loads, demand.fewest_sends)
    else:
        order = corner(cuts, demand.kind)
        loads = [Fraction(load) for load in (order.units, *order.lines)]
        shares = dict.fromkeys(whole_shapes(network, order) or [], Fraction(1))

    return network.blocks(shares), notes, _rates(loads, len(cuts)) if loads else None


def _check_request(
    topology: Topology, sources: Sequence[str], demand: Demand, planner: str, purpose: Purpose
) -> None:
    if planner not in PLANNERS:
        raise InputError(f"unknown planner {planner!r}: choose {' or '.join(PLANNERS)}")
    if demand.kind not in DEMANDS:
        raise InputError(f"unknown demand {demand.kind!r}: choose from {', '.join(DEMANDS)}")
    if planner == "paper" and demand.names_rates:
        raise InputError("the paper planner finds only corner points: use the exact planner to name rates")
    if planner == "paper" and purpose == "best-routing":
        raise InputError("the paper planner finds only coding's blocks: use the exact one for best-routing")
    if demand.fewest_sends and not demand.names_rates:
        raise InputError("--fewest-sends plans for given rates: add --multicast-rate or --unicast-rates")
    check_source_count(len(sources))
    if planner == "paper" and len(sources) > 3:
        raise InputError(
            f"the paper planner stops at three sources: use the exact planner for {len(sources)}"
        )
    for index, source in enumerate(sources):
        if source not in topology.nodes:
            raise InputError(f"source {source} is not a node of the network")
        if source in sources[:index]:
            raise InputError(f"source {source} is named twice")


def _named_rates(demand: Demand, sources: int) -> list[Fraction] | None:
    """The multicast and unicast rates that a plan must state, if the demand names them."""
    if not demand.names_rates:
        return None
    if sources <= 3:
        return _rates(requested_loads(demand, sources), sources)
    multicast, unicast = requested_rates(demand, sources)
    return [multicast, *unicast]


def _rates(loads: Sequence[Fraction], sources: int) -> list[Fraction]:
    """The multicast and unicast rates that a plan with these loads must state."""
    return [loads[0] / 2, *loads[1:]] if sources == 3 else [loads[1], loads[1]]


def _find_region(topology: Topology, sources: Sequence[str], cuts: tuple[int, ...]) -> Region:
    from tercet.planning.sharing import find_region

    return find_region(Network(topology, sources), cuts)
