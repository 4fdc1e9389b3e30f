"""Turns the links' qualities into a chance of loss for each direction, and says what that assumed.

There are three steps. First the values of the whole file show the scale of each measure, such as percent.
Then each figure becomes a loss. Last, the losses that the file gives for one direction are combined.

For example, a table has the rows `a,b,90`, `a,b,70` and `b,c,95` under `source,target,pdr`. The values are
well above 1, so they are in percent, and the losses are 0.1, 0.3 and 0.05. A table's rows are measurements,
so a → b loses their mean of 0.2. No row gives b → a, so it is taken to lose 0.2 as well.
"""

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
    Quality,
)

OLSR_COST_UNIT = 1024
# olsrd gives a cable an ETX of 0.1.
LEAST_OLSR_COST = OLSR_COST_UNIT // 10
_FULL_TQ = 255
# Some maps write TQ, and others 255/TQ under the same name. The two are equal at √255, about 16. A file is
# read in the way that makes its median link the better one: as 255/TQ if the median is below this.
_LEAST_MEDIAN_TQ = 16
# Duplicate packets can lift a measured delivery ratio a little above 1. So only a value above this shows
# that the file uses a larger scale.
_MOST_RATIO = 2

Ends = Callable[[Link], Link | None]
"""Gives the two nodes of a link, or None if the graph does not keep it."""


class Losses(NamedTuple):
    by_direction: dict[Link, float]
    method: str
    """As `Topology.loss_method`."""
    meaning: str
    assumptions: tuple[str, ...]
    """These two are as in `Reading`."""
    unusable: list[Link]
    """The links whose figure is not a number, or is out of range."""


def losses(qualities: Qualities, ends: Ends) -> Losses:
    kept = [one for one in qualities.chosen() if ends(one.link)]
    scales = _scales(kept, is_stated=bool(qualities.stated))
    links: list[dict[Link, float]] = []  # each link's loss in one direction, or in both
    one_way: dict[Link, list[float]] = {}  # the losses of a direction that are still to be combined
    both_ways: set[Link] = set()  # directions whose loss also holds in reverse, unless the file gives that
    used: dict[tuple[tuple[str, ...], str], None] = {}  # the keys and the measure of each column
    reports: Counter[Link | None] = Counter()  # how many figures each direction has
    unusable = []
    for (u, v), column, forward, backward, may_hold_both_ways in kept:
        measure, whole = scales[column.measure]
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
            if may_hold_both_ways:
                both_ways.add((u, v))
        else:
            links.append(link)
    best = _best(links + _paired(one_way, both_ways, qualities.are_samples), ends)
    method = ", ".join(dict.fromkeys(RESCALED.get(measure, measure) for _, measure in used)) if best else ""
    meaning = " or ".join(
        f"{' and '.join(map(quoted, sorted(keys)))} as {measure}"
        for keys, measure in used
        if measure != STORED
    )
    return Losses(best, method, meaning, _assumptions(reports, both_ways, qualities.are_samples), unusable)


def _paired(
    one_way: dict[Link, list[float]], both_ways: set[Link], are_samples: bool
) -> list[dict[Link, float]]:
    """Give each direction one loss, and join it with the opposite direction into a link."""
    combined = {way: fmean(own) if are_samples else min(own) for way, own in one_way.items()}
    links = []
    for (u, v), loss in combined.items():
        back = combined.get((v, u), loss if (u, v) in both_ways else None)
        links.append({(u, v): loss} if back is None else {(u, v): loss, (v, u): back})
    return links


def _assumptions(reports: Counter[Link | None], both_ways: set[Link], are_samples: bool) -> tuple[str, ...]:
    lines = []
    if repeated := [count for count in reports.values() if count > 1]:
        several = f"took the {sum(repeated):,} figures of {counted(len(repeated), 'direction')}"
        lines.append(
            f"{several} as samples, whose mean is the loss"
            if are_samples
            else f"{several} as parallel links, of which the best counts"
        )
    # A file that never lists both directions leaves no doubt that its figures hold both ways.
    alone = sum((v, u) not in both_ways for u, v in both_ways)
    if 0 < alone < len(both_ways):
        lines.append(f"took {counted(alone, 'link')} listed in one direction to lose as much in the other")
    return tuple(lines)


def _best(links: Iterable[dict[Link, float]], ends: Ends) -> dict[Link, float]:
    """Each direction's loss. Of parallel links, the one most likely to carry a round trip counts."""

    def round_trip(link: dict[Link, float]) -> float:
        return (1 - min(link.values())) * (1 - max(link.values()))

    best: dict[Link, float] = {}
    for link in sorted(filter(None, links), key=round_trip, reverse=True):
        for way, loss in link.items():
            if nodes := ends(way):
                best.setdefault(nodes, loss)
    return best


def _scales(qualities: Iterable[Quality], is_stated: bool) -> dict[str, tuple[str, int]]:
    """The `_scale` of each measure that occurs."""
    figures: dict[str, list[float]] = {}
    for one in qualities:
        valid = (value for value in (one.forward, one.backward) if value is not None and value >= 0)
        figures.setdefault(one.column.measure, []).extend(valid)
    return {measure: _scale(measure, values, is_stated) for measure, values in figures.items()}


def _scale(measure: str, values: list[float], is_stated: bool) -> tuple[str, int]:
    """The measure, corrected by what all its values show, and the value that stands for 1 in it.

    For example, losses of 5 and 20 give ("loss in percent", 100).
    """
    # A dead link is 0 or infinite on every scale, so it says nothing about the scale.
    live = [value for value in values if 0 < value < math.inf] or [1.0]
    # Nor does a value that is too large for any scale.
    top = max((value for value in live if value <= (_FULL_TQ if measure == TQ else 100)), default=0)
    are_whole = all(value.is_integer() for value in live)
    if measure == ETX and are_whole and min(live) >= LEAST_OLSR_COST and max(live) >= OLSR_COST_UNIT:
        measure = OLSR_COST
    elif measure == TQ and top > 1 and min(live) >= 1 and median(live) < _LEAST_MEDIAN_TQ:
        # Small whole numbers may also be the true TQ of a poor mesh. That is believed if the user says
        # so, or if some are 0 (which 255/TQ never is) and the median is not near 1.
        may_be_tq = are_whole and (is_stated or (0 in values and median(live) > _MOST_RATIO))
        measure = TQ if may_be_tq else INVERSE_TQ
    elif (measure == LOSS and top > 1) or (measure == DELIVERY and top > _MOST_RATIO):
        measure += PERCENT
    if measure == TQ and top > (1 if are_whole else _MOST_RATIO):
        return measure, _FULL_TQ
    if measure == OLSR_COST:
        return measure, OLSR_COST_UNIT
    return measure, 100 if measure.endswith(PERCENT) else 1


def _loss(value: float, measure: str, whole: int) -> float:
    """A figure that is out of range gives NaN, or a number outside 0..1."""
    value /= whole
    if measure in (ETX, OLSR_COST):
        # ETX is 1 / (delivery there × delivery back), and the two are taken to be equal.
        return 1 - 1 / math.sqrt(max(value, 1)) if value > 0 else math.nan
    if measure == INVERSE_TQ:
        return 1 - 1 / value if value else 1.0
    return value if measure == STORED or measure.startswith(LOSS) else 1 - value
