"""Checks a plan against its topology. It works on names and shares no logic with the planners."""

from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import combinations

from tercet.errors import RunError
from tercet.planning.model import MAX_FRAME_SLOTS, Block, Plan
from tercet.topology.model import Topology


def verify_plan(plan: Plan, topology: Topology, rates: Sequence[Fraction] | None = None) -> None:
    """Raise RunError unless the plan is sound and, if given, carries `rates`: multicast, then unicast."""
    if problems := list(plan_problems(plan, topology, rates)):
        raise RunError(f"the {plan.planner} planner made an invalid plan: {'; '.join(problems[:5])}")


def plan_problems(plan: Plan, topology: Topology, rates: Sequence[Fraction] | None = None) -> Iterator[str]:
    malformed = [
        f"block {number}: {problem}"
        for number, block in enumerate(plan.blocks, start=1)
        if (problem := block_problem(block, plan.sources))
    ]
    if malformed:
        yield from malformed
        return
    if (plan.nodes, plan.links) != (len(topology.nodes), len(topology.links)):
        yield f"the topology does not have {plan.nodes} nodes and {plan.links} links"
    frame = plan.frame_slots
    if frame > MAX_FRAME_SLOTS:
        yield f"the shares need a frame of {frame} slots"
    yield from _load_problems(plan, topology, frame)

    carried = [plan.multicast_rate, *plan.unicast_rates]
    if rates is not None and carried != list(rates):
        yield f"the rates are {', '.join(map(str, carried))}, not {', '.join(map(str, rates))}"
    multicast = 2 * carried[0] if len(plan.sources) == 3 else 0
    unicast = list(zip(combinations(plan.sources, 2), carried[1:], strict=True))
    for source, cut in zip(plan.sources, plan.cuts, strict=True):
        if multicast + sum(rate for pair, rate in unicast if source in pair) > cut:
            yield f"source {source} receives more than its cut of {cut}"


def block_problem(block: Block, sources: Sequence[str]) -> str | None:
    """Why the block is not of its kind, if it is not."""
    if not 0 < block.share <= 1:
        return f"its share is {block.share}"
    if not all(block.paths):
        return "a path is empty"
    ends = [(path[0], path[-1]) for path in block.paths]
    pairs = list(combinations(sources, 2))
    if block.kind == "line":
        if len(ends) != 1 or ends[0] not in pairs:
            return "a line is one path from a source to a later one"
        visited = list(block.paths[0])
    elif block.kind == "ring":
        if len(sources) != 3 or ends != pairs:
            return "a ring is three paths: 1-2, 1-3 and 2-3"
        visited = [*sources, *(node for path in block.paths for node in path[1:-1])]
    elif block.kind == "line-star":
        if len(sources) != 3 or not ends or ends != [(source, ends[0][1]) for source in sources]:
            return "a line-star is three arms, from the sources to one hub"
        visited = [ends[0][1], *(node for path in block.paths for node in path[:-1])]
    else:
        return f"there is no kind {block.kind!r}"
    repeated = [node for node, visits in Counter(visited).items() if visits > 1]
    return f"its paths overlap at {', '.join(repeated)}" if repeated else None


def _load_problems(plan: Plan, topology: Topology, frame: int) -> Iterator[str]:
    relay_slots: Counter[str] = Counter()
    link_slots: Counter[tuple[str, str]] = Counter()
    for block in plan.blocks:
        slots = int(block.share * frame)
        for node in block.nodes:
            if node not in plan.sources:
                relay_slots[node] += slots
        for u, v in block.links:
            link_slots[min(u, v), max(u, v)] += slots

    present = {*link_slots, *((v, u) for u, v in link_slots)}.intersection(topology.links)
    for (u, v), slots in link_slots.items():
        if (u, v) not in present and (v, u) not in present:
            yield f"there is no link {u}-{v}"
        if slots > frame:
            yield f"link {u}-{v} carries {Fraction(slots, frame)} packets a slot"
    for relay, slots in relay_slots.items():
        if slots > frame:
            yield f"relay {relay} sends {Fraction(slots, frame)} packets a slot"
