"""Plans the best routing between two or three sources, starting from the blocks that coding would use.

The paper's blocks suit coding. A ring, for one, sends every message over two sides, which costs routing as
much as it gains. So routing gets trees from the planner for many sources, and lines of its own. It keeps
coding's blocks wherever they carry as much, so it is never slower than routing on those.
"""

from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations

from tercet.planning.budget import FULL_STEPS, Budget, Progress
from tercet.planning.graph.cuts import find_cuts
from tercet.planning.graph.network import Network
from tercet.planning.many_sources import ManySourcesPlanner
from tercet.planning.model import Block, Demand, total_rate
from tercet.topology.model import Topology


def best_routing_blocks(
    topology: Topology,
    sources: Sequence[str],
    coded_blocks: Sequence[Block],
    *,
    quick: bool,
    progress: Progress | None,
) -> list[Block]:
    """Return blocks for the same streams, which carry at least as much of each as routing on these would."""
    blocks = [block.for_routing(sources) for block in coded_blocks]
    lines = [block for block in blocks if block.kind == "line"]
    multicast = [block for block in blocks if block.kind != "line"]
    if not multicast:
        return _best_lines(topology, sources, lines)

    # Beside multicast, each pair keeps its lines, and the trees may use all that those leave.
    relays = [node for line in lines for node in line.nodes if node not in sources]
    rest = Network(topology.without(relays, [link for line in lines for link in line.links]), sources)
    _, cut = find_cuts(rest)
    (trees,) = ManySourcesPlanner(
        rest, cut.rate, Demand(), "best-routing", quick=quick, progress=progress
    ).plan()
    return [trees, *lines] if trees.rate > total_rate(multicast) else blocks


def _best_lines(topology: Topology, sources: Sequence[str], lines: list[Block]) -> list[Block]:
    """Return lines for the largest multiple of the rates that routing has on these.

    A relay limits a routed line to half the rate of a coded one, so as a rule routing's best lines are
    coding's. The exception is a link between two sources, which has room for two lines that are slowed by
    relays elsewhere.
    """
    if not any(line.frame_slots > 1 and line.links_between(sources) for line in lines):
        return lines

    from tercet.planning.sharing.pair_lines import PairLines

    rates = [total_rate(line for line in lines if line.ends == pair) for pair in combinations(sources, 2)]
    planner = PairLines(Network(topology, sources), [], Budget(FULL_STEPS), coded=False)
    own = planner.at_largest_multiple(rates, at_most=Fraction(2))
    return own if total_rate(own) > total_rate(lines) else lines
