"""A packing, which is what the search returns, and the sizes of packing that are worth a try."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple, Self

from tercet.planning.trees.packet_counts import PacketCounts
from tercet.planning.trees.search_graph import NumberedTree, SearchGraph

# A longer frame comes nearer to any rate, but each hop may wait for a whole frame.
MAX_FRAME = 32

# This limits the trees of all sources together. Every node keeps state for each tree that passes it.
MAX_TREES = 512

# The best rate is also tried in frames this many times as long, where whole trees fit more easily.
MULTIPLES = (1, 2, 3, 4, 6)

# Each lower rate that is tried is this much below the last, and the step grows by half each time.
FIRST_STEP = Fraction(1, 200)


class Packing(NamedTuple):
    """The same number of trees from each source, and the frame that they need."""

    trees: tuple[NumberedTree, ...]
    """They are listed source by source. Several may be equal."""
    per_source: int
    """g: the number of trees of each source."""
    frame: int
    """F: the number of packets of the busiest sender."""

    @classmethod
    def of(cls, graph: SearchGraph, coded: bool, trees: Iterable[NumberedTree]) -> Self:
        ordered = tuple(sorted(trees))
        frame = PacketCounts(graph, coded, ordered).needed_slots
        return cls(ordered, len(ordered) // len(graph.sources), frame)

    @property
    def rate(self) -> Fraction:
        return Fraction(self.per_source, self.frame)

    @property
    def depth(self) -> int:
        return max(tree.depth for tree in self.trees)

    @property
    def relay_count(self) -> int:
        return len({visit.sender for tree in self.trees for visit in tree.visits if visit.members})


def better(first: Packing, second: Packing) -> Packing:
    """Prefer the higher rate, then the shorter frame, then the lower depth, and then the first."""
    return max(first, second, key=lambda packing: (packing.rate, -packing.frame, -packing.depth))


def sizes_to_try(max_rate: Fraction, max_per_source: int) -> Iterator[tuple[int, int]]:
    """Yield pairs (g, F) whose rate g/F is at most `max_rate`, from the highest rate downwards."""
    rates = {Fraction(min(max_per_source, int(max_rate * frame)), frame) for frame in range(1, MAX_FRAME + 1)}
    ceiling, step, multiples = max_rate, FIRST_STEP, list(MULTIPLES)
    for rate in sorted(rates, reverse=True):
        if 0 < rate <= ceiling:
            for multiple in multiples:
                per_source, frame = multiple * rate.numerator, multiple * rate.denominator
                if frame <= MAX_FRAME and per_source <= max_per_source:
                    yield per_source, frame
            ceiling, step, multiples = rate * (1 - step), step * 3 / 2, [1]
