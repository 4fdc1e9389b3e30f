"""The best plan for routing between two or three sources.

The paper's blocks suit coding. A ring, for one, sends every message over two sides, which costs routing as
much as it gains. So routing gets trees from the planner for many sources, and lines of its own. It keeps
coding's blocks wherever they carry as much, so it is never the slower of the two.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import combinations

from tercet.planning.budget import FULL_STEPS, Budget
from tercet.planning.capacity import find_cuts
from tercet.planning.many import ManyPlanner
from tercet.planning.model import Block, Demand
from tercet.planning.network import Network
from tercet.topology.model import Topology


def best_blocks(
    topology: Topology,
    sources: Sequence[str],
    codings: Sequence[Block],
    *,
    quick: bool,
    progress: Callable[[int, int], None] | None,
) -> list[Block]:
    """Blocks that serve the same streams as coding's, and under routing carry at least as much of each."""
    blocks = [block.for_routing(sources) for block in codings]
    lines = [block for block in blocks if block.kind == "line"]
    multicast = [block for block in blocks if block.kind != "line"]
    if not multicast:
        return _best_lines(Network(topology, sources), lines)

    # Beside multicast, each pair keeps its lines, and the trees may use all that those leave.
    relays = [node for line in lines for node in line.nodes if node not in sources]
    left = Network(topology.without(relays, [link for line in lines for link in line.links]), sources)
    capacity = find_cuts(left)[1].rate
    (trees,) = ManyPlanner(left, capacity, Demand(), "best-routing", quick=quick, progress=progress).plan()
    return [trees, *lines] if trees.rate > _rate(multicast) else blocks


def _best_lines(network: Network, lines: list[Block]) -> list[Block]:
    """The largest multiple of what routing carries on these lines.

    A relay limits a routed line to half of a coded one, so routing's best lines are coding's. The exception
    is a link between two sources: it has room for two lines that pass relays elsewhere.
    """
    sources = network.names[: len(network.sources)]
    if not any(line.frame_slots > 1 and line.links_between(sources) for line in lines):
        return lines

    from tercet.planning.pairs import PairLines

    rates = [_rate([line for line in lines if line.ends == pair]) for pair in combinations(sources, 2)]
    own = PairLines(network, [], Budget(FULL_STEPS), coded=False).largest_multiple(rates, Fraction(2))
    return own if _rate(own) > _rate(lines) else lines


def _rate(blocks: Sequence[Block]) -> Fraction:
    return sum((block.rate for block in blocks), Fraction(0))
