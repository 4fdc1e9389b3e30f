"""Turns the links' qualities into a chance of loss for each direction, and says what that assumed."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from statistics import fmean, median
from typing import NamedTuple

from tercet.phrases import counted, quoted
from tercet.topology.quality import (
    DELIVERY,
    ETX,
    INVERSE_TQ,
    LOSS,
    OLSR_COST,
    PERCENT,
    RESCALED,
    STORED,
    TQ,
    Link,
    Qualities,
)

OLSR_COST_UNIT = 1024
# olsrd gives a cable an ETX of 0.1.
LEAST_OLSR_COST = OLSR_COST_UNIT // 10
_FULL_TQ = 255
# TQ and 255/TQ cross at √255: each file is read in the way that makes its median link the better one.
_TQ_CROSSING = 16
# Duplicates can lift a measured ratio a little above 1. That must not change the scale of all others.
_MOST_RATIO = 2

Ends = Callable[[Link], Link | None]
"""Gives the two nodes of a link, or None if the graph does not keep it."""


class Losses(NamedTuple):
    by_direction: dict[Link, float]
    method: str
    meaning: str
    assumptions: tuple[str, ...]
    unusable: list[Link]


def losses(qualities: Qualities, ends: Ends) -> Losses:
    kept = [one for one in qualities.chosen() if ends(one.link)]
    figures: dict[str, list[float]] = {}
    for one in kept:
        positive = (value for value in (one.forward, one.backward) if value is not None and value >= 0)
        figures.setdefault(one.column.measure, []).extend(positive)
    scaled = {
        measure: _scaled(measure, values, bool(qualities.stated)) for measure, values in figures.items()
    }
    links: list[dict[Link, float]] = []
    one_way: dict[Link, list[float]] = {}
    mirrored: set[Link] = set()
    used: dict[tuple[tuple[str, ...], str], None] = {}
    reports: Counter[Link | None] = Counter()
    unusable = []
    for (u, v), column, forward, backward, holds_both_ways in kept:
        measure, whole = scaled[column.measure]
        given = {(u, v): forward, (v, u): backward}
        link = {way: _loss(value, measure, whole) for way, value in given.items() if value is not None}
        if not all(0 <= loss <= 1 for loss in link.values()):
            unusable.append((u, v))
            continue
        used[column.keys, measure] = None
        reports.update(map(ends, link))
        if qualities.are_samples or (forward is not None and backward is None):
            for way, loss in link.items():
                one_way.setdefault(way, []).append(loss)
            if holds_both_ways:
                mirrored.add((u, v))
        else:
            links.append(link)
    combined = {way: fmean(own) if qualities.are_samples else min(own) for way, own in one_way.items()}
    for (u, v), loss in combined.items():
        back = combined.get((v, u), loss if (u, v) in mirrored else None)
        links.append({(u, v): loss} if back is None else {(u, v): loss, (v, u): back})
    best = _best(links, ends)
    method = ", ".join(dict.fromkeys(RESCALED.get(measure, measure) for _, measure in used)) if best else ""
    meaning = " or ".join(
        f"{' and '.join(map(quoted, sorted(keys)))} as {measure}"
        for keys, measure in used
        if measure != STORED
    )
    return Losses(best, method, meaning, _assumptions(reports, mirrored, qualities.are_samples), unusable)


def _assumptions(reports: Counter[Link | None], mirrored: set[Link], are_samples: bool) -> tuple[str, ...]:
    lines = []
    if repeated := [count for count in reports.values() if count > 1]:
        several = f"took the {sum(repeated):,} figures of {counted(len(repeated), 'direction')}"
        lines.append(
            f"{several} as samples, whose mean is the loss"
            if are_samples
            else f"{several} as parallel links, of which the best counts"
        )
    # A file that never lists both directions leaves no doubt that its figures hold both ways.
    if 0 < (alone := sum((v, u) not in mirrored for u, v in mirrored)) < len(mirrored):
        lines.append(f"took {counted(alone, 'link')} listed in one direction to lose as much in the other")
    return tuple(lines)


def _best(links: Iterable[dict[Link, float]], ends: Ends) -> dict[Link, float]:
    """Of parallel links, the one most likely to carry a packet there and back."""

    def round_trip(link: dict[Link, float]) -> float:
        return (1 - min(link.values())) * (1 - max(link.values()))

    best: dict[Link, float] = {}
    for link in sorted(filter(None, links), key=round_trip, reverse=True):
        for way, loss in link.items():
            if nodes := ends(way):
                best.setdefault(nodes, loss)
    return best


def _scaled(measure: str, values: list[float], is_stated: bool) -> tuple[str, int]:
    """The measure as the whole file's values show it, and the figure that stands for 1 in it."""
    # A dead link is 0 or infinite on every scale, so it says nothing about the scale.
    live = [value for value in values if 0 < value < math.inf] or [1.0]
    top = max((value for value in live if value <= (_FULL_TQ if measure == TQ else 100)), default=0)
    are_whole = all(value.is_integer() for value in live)
    if measure == ETX and are_whole and min(live) >= LEAST_OLSR_COST and max(live) >= OLSR_COST_UNIT:
        measure = OLSR_COST
    elif measure == TQ and top > 1 and min(live) >= 1 and median(live) < _TQ_CROSSING:
        # Small whole numbers may also be the true TQ of a poor mesh, to which a 0 belongs too.
        may_be_tq = are_whole and (is_stated or (0 in values and median(live) > _MOST_RATIO))
        measure = TQ if may_be_tq else INVERSE_TQ
    elif (measure == LOSS and top > 1) or (measure == DELIVERY and top > _MOST_RATIO):
        measure += PERCENT
    if measure == TQ and top > (1 if are_whole else _MOST_RATIO):
        return measure, _FULL_TQ
    return measure, OLSR_COST_UNIT if measure == OLSR_COST else 100 if measure.endswith(PERCENT) else 1


def _loss(value: float, measure: str, whole: int) -> float:
    """A figure that is out of range gives NaN, or a number outside 0..1."""
    value /= whole
    if measure in (ETX, OLSR_COST):
        return 1 - 1 / math.sqrt(max(value, 1)) if value > 0 else math.nan
    if measure == INVERSE_TQ:
        return 1 - 1 / value if value else 1.0
    return value if measure == STORED or measure.startswith(LOSS) else 1 - value
