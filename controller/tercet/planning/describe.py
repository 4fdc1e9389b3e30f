"""A plan as the plain text that `tercet plan` prints."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from itertools import combinations

from tercet.phrases import counted
from tercet.planning.model import Block, Plan, Region


def describe_plan(plan: Plan) -> str:
    sections = [_summary(plan), _blocks(plan)]
    if plan.region:
        sections.append(_region(plan, plan.region))
    sections.append(f"Note: {note}" for note in plan.notes)
    return "\n\n".join(filter(None, ("\n".join(section) for section in sections)))


def describe_rates(plan: Plan, share: Fraction) -> str:
    """The plan's rates when it has only this share of the slots."""
    if len(plan.sources) == 2:
        return f"a rate of {plan.multicast_rate * share} per slot, each way"
    rates = [f"a multicast rate of {plan.multicast_rate * share}"] if plan.multicast_rate else []
    if any(plan.unicast_rates):
        rates.append(f"unicast rates of {_listed(rate * share for rate in plan.unicast_rates)}")
    return " and ".join(rates) or "the plan carries nothing"


def _summary(plan: Plan) -> Iterator[str]:
    rows = [
        ("Network", f"{plan.nodes} nodes, {plan.links} links"),
        ("Sources", ", ".join(plan.sources)),
        ("Cuts", f"{_listed(plan.cuts)} (h = {plan.h})"),
    ]
    if len(plan.sources) == 2:
        rows.append(("Rate", f"{plan.multicast_rate} per slot, each way"))
    else:
        bound = Fraction(plan.h, 2)
        rows.append(("Multicast rate", f"{plan.multicast_rate} per slot and source (h/2 = {bound})"))
        if any(plan.unicast_rates):
            pairs = zip(combinations(plan.sources, 2), plan.unicast_rates, strict=True)
            rows.append(("Unicast rates", ", ".join(f"{rate} between {a} and {b}" for (a, b), rate in pairs)))
    kinds = Counter(block.kind for block in plan.blocks)
    rows += [
        ("Blocks", ", ".join(counted(count, kind) for kind, count in kinds.items()) or "none"),
        ("Longest path", counted(plan.longest_path, "hop")),
        ("Relays used", str(len(plan.relays))),
    ]
    if plan.frame_slots > 1:
        rows.append(("Frame", f"{plan.frame_slots} slots"))
    return (f"{label:<16}{value}" for label, value in rows)


def _blocks(plan: Plan) -> Iterator[str]:
    for number, block in enumerate(plan.blocks, start=1):
        yield f"Block {number}: {block_heading(block)}"
        yield from ("  " + " - ".join(path) for path in block.paths if len(path) > 1)


def block_heading(block: Block, show: Callable[[str], str] = str) -> str:
    hub = f" with hub {show(block.hub)}" if block.kind == "line-star" else ""
    share = f", in {block.share} of the slots" if block.share != 1 else ""
    return f"{block.kind}{hub}, rate {block.rate}{share}"


def _region(plan: Plan, region: Region) -> Iterator[str]:
    yield "Achievable region (R is the multicast rate; Rij joins the i-th and j-th source)"
    for source, rates, cut in zip(
        plan.sources, ("R12 + R13", "R12 + R23", "R13 + R23"), plan.cuts, strict=True
    ):
        yield f"  {f'2R + {rates} <= {cut}':<32}cut of source {source}"
    by_cuts = Fraction(sum(plan.cuts), 2)
    reason = f"relays; the cuts alone allow {by_cuts}" if region.total < by_cuts else "follows from the cuts"
    yield f"  {f'2R + R12 + R13 + R23 <= {region.total}':<32}{reason}"
    yield "  Unicast corners (R12, R13, R23): " + " ".join(f"({_listed(c)})" for c in region.unicast_corners)


def _listed(values: Iterable[Fraction | int]) -> str:
    return ", ".join(map(str, values))
