"""Runs the stages of the tree planner in order, and divides the budget among them.

Negotiation is tried first: it is often enough, and needs no solver. Where it falls short, its trees are the
first columns of the linear program, which shows the rate within reach and is rounded to whole trees.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from math import ceil, inf
from typing import TYPE_CHECKING

from tercet.planning.budget import Budget
from tercet.planning.trees.growing import TreeGrower
from tercet.planning.trees.local_search import reduce_relays, reduce_sends
from tercet.planning.trees.negotiation import Negotiation
from tercet.planning.trees.packet_counts import PacketCounts
from tercet.planning.trees.packing import MAX_FRAME, MAX_TREES, Packing, better, sizes_to_try
from tercet.planning.trees.prices import TOLERANCE
from tercet.planning.trees.search_graph import NumberedTree, SearchGraph

if TYPE_CHECKING:
    from tercet.planning.trees.column_generation import ColumnGeneration

# Each stage may take this part of the steps that are left when it starts.
FIRST_TREES_PART = 0.5
NEGOTIATION_PART = 0.3
DROPPING_PART = 0.02
PROGRAM_PART = 0.45
DIVE_PART = 0.3
SHALLOWER_PART = 0.1
RETRIES_PART = 0.1

# A negotiation that has not ended after so many sweeps or steps rarely does.
MAX_SWEEPS = 25
MAX_NEGOTIATION_STEPS = 160_000

# On a large network there are only as many trees as the budget can grow this often. One negotiation may
# then exceed the limit above, and take the steps that grow each tree half as often.
GROWTHS_PER_TREE = 8

# A random search is tried up to this many times, as long as all its tries took fewer steps than this.
MAX_TRIES = 3
MAX_RETRY_STEPS = 300_000

# The linear program starts with this many of the trees that were seen last.
REMEMBERED_TREES = 500

# Column generation gives up after so many tries without progress, for a higher rate and for a lower depth.
RATE_PATIENCE = 12
DEPTH_PATIENCE = 3

# A longer frame is taken for its fewer transmissions only if it needs less than this part of them.
WORTHWHILE = Fraction(99, 100)


class TreeSearch:
    """Finds packings in one graph, within one budget. With `coded=False` they are for routing."""

    def __init__(self, graph: SearchGraph, coded: bool, budget: Budget) -> None:
        self._graph, self._coded, self._budget = graph, coded, budget
        self._grower = TreeGrower(graph, budget)
        self._seen: dict[NumberedTree, None] = {}
        """The trees of earlier stages, as an ordered set with the latest last."""
        spent_before = budget.spent
        self._small_tree = self._grower.grow_small(0)
        self._steps_per_tree = budget.spent - spent_before
        affordable = min(MAX_TREES, budget.steps // (self._steps_per_tree * GROWTHS_PER_TREE))
        self._max_per_source = max(1, affordable // len(graph.sources))
        """The most trees for each source. In a large network, having fewer leaves steps to improve them."""

    def fastest(self, capacity: Fraction) -> Packing:
        """Return the packing with the highest rate that is found. The search ends early at the capacity."""
        budget = self._budget
        best = one_tree = self._one_tree()
        if best.rate < capacity:
            per_source, frame = next(sizes_to_try(capacity, self._max_per_source))
            best = better(best, self._negotiate_anew(per_source, frame))
        if best.rate == capacity or not budget.left:
            return best

        # With a weight of 1 for each source, a frame of F slots is a rate of 1/F.
        program = self._program([*one_tree.trees, *best.trees])
        relaxed = program.minimise(1, float(1 / capacity), budget.deadline(PROGRAM_PART), RATE_PATIENCE)
        within_reach = Fraction(1 / relaxed.frame + TOLERANCE)
        for per_source, frame in sizes_to_try(within_reach, self._max_per_source):
            for _ in self._tries():
                if Fraction(per_source, frame) <= best.rate or not budget.left:
                    break
                trees = program.dive(per_source, frame, budget.deadline(DIVE_PART))
                best = better(best, self._negotiate(trees, frame))
        self._remember(program.columns)
        return best

    def smallest(self, rate: Fraction) -> Packing | None:
        """Return as few trees as carry at least this rate, or None if negotiation alone finds none."""
        packing = self._one_tree()
        for per_source in range(ceil(rate), self._max_per_source + 1):
            if packing.rate >= rate or not self._budget.left or per_source / rate > MAX_FRAME:
                break
            packing = self._negotiate_anew(per_source, int(per_source / rate))
        return packing if packing.rate >= rate else None

    def trimmed(self, packing: Packing) -> Packing:
        """Return a packing with at least the same rate, on shallower trees and then on fewer relays."""
        packing = self._shallowest_by(self._negotiate_shallower, packing)
        packing = self._shallowest_by(self._solve_shallower, packing)
        return self._packing(reduce_relays(self._grower, self._coded, packing.trees, packing.frame))

    def with_fewest_sends(self, start: Packing, rate: Fraction) -> Packing:
        """Return a packing that carries the rate, as `start` does, with the fewest sends for each message.

        More trees in a longer frame can fill the short ways more exactly, but make each message wait
        longer. So a longer frame is taken only if it saves enough.
        """

        def sends(packing: Packing) -> Fraction:
            return Fraction(PacketCounts(self._graph, self._coded, packing.trees).sends, packing.per_source)

        def longest_frame(per_source: int) -> int:
            return min(MAX_FRAME, int(per_source / rate))

        def improved(packing: Packing, copies: int = 1) -> Packing:
            frame = longest_frame(copies * packing.per_source)
            return self._packing(reduce_sends(self._grower, self._coded, packing.trees * copies, frame))

        # The same links from every source form rounds at all their relays. Moving trees singly misses that.
        starts = [start, *(self._shared(self._grower.grow_small(root)) for root in self._graph.sources)]
        best = base = min((improved(packing) for packing in starts if packing.rate >= rate), key=sends)

        # A frame has whole slots, so its trees give a little more than the rate. Only a longer frame that
        # comes nearer to the rate has room that the shorter ones lacked. Twice the length is always tried.
        last_rate = Fraction(base.per_source, int(base.per_source / rate))
        for copies in range(2, min(MAX_FRAME // base.frame, self._max_per_source // base.per_source) + 1):
            frame_rate = Fraction(copies * base.per_source, longest_frame(copies * base.per_source))
            if (frame_rate < last_rate or copies == 2) and self._budget.left:
                last_rate = frame_rate
                longer = improved(base, copies)
                if sends(longer) < WORTHWHILE * sends(best):
                    best = longer
        return best

    def _tries(self) -> Iterator[None]:
        """Yield once, and then a few times more if the caller's tries take few steps."""
        deadline = self._budget.deadline(RETRIES_PART, MAX_RETRY_STEPS)
        for _ in range(MAX_TRIES):
            yield
            if self._budget.spent >= deadline:
                return

    def _one_tree(self) -> Packing:
        """Return one small tree that all sources share. It needs N − 1 slots at most, or N for routing."""
        trees = [*map(self._graph.shortest_path_tree, self._graph.sources), self._small_tree]
        return min(
            map(self._shared, trees), key=lambda packing: (packing.frame, packing.depth + packing.relay_count)
        )

    def _shared(self, tree: NumberedTree) -> Packing:
        """Return the packing in which each source has one tree, on the links of this one."""
        return self._packing(self._grower.from_every_source(tree))

    def _shallowest_by(self, attempt: Callable[[Packing], Packing | None], packing: Packing) -> Packing:
        """Lower the depth with `attempt` again and again, until it fails or loses rate."""
        while packing.depth > self._graph.least_depth and self._budget.left:
            attempts = (attempt(packing) for _ in self._tries())
            shallower = next((found for found in attempts if found and found.rate >= packing.rate), None)
            if shallower is None:
                break
            packing = shallower
        return packing

    def _negotiate_shallower(self, packing: Packing) -> Packing:
        return self._negotiate(packing.trees, packing.frame, packing.depth - 1)

    def _solve_shallower(self, packing: Packing) -> Packing | None:
        per_source, frame, max_depth = packing.per_source, packing.frame, packing.depth - 1
        deadline = self._budget.deadline(SHALLOWER_PART)
        shallowest = map(self._graph.shortest_path_tree, self._graph.sources)
        program = self._program([*shallowest, *packing.trees], max_depth)
        if not program.minimise(per_source, frame, deadline, DEPTH_PATIENCE).fits(frame):
            return None
        return self._negotiate(program.dive(per_source, frame, deadline), frame, max_depth)

    def _negotiate_anew(self, per_source: int, frame: int) -> Packing:
        """Grow this many trees for each source, or as many as the budget allows, and negotiate."""
        negotiation = Negotiation(self._grower, self._coded, frame)
        deadline = self._budget.deadline(FIRST_TREES_PART)
        for _ in range(per_source):
            for source in self._graph.sources:
                negotiation.add_tree(source)
            if self._budget.spent >= deadline:
                break
        return self._run(negotiation)

    def _negotiate(self, trees: Sequence[NumberedTree], frame: int, max_depth: float = inf) -> Packing:
        return self._run(Negotiation(self._grower, self._coded, frame, trees, max_depth))

    def _run(self, negotiation: Negotiation) -> Packing:
        """Sweep until the trees fit, and return the best packing that was seen.

        If they never fit, that packing has a longer frame or fewer trees than were asked for.
        """
        growing_steps = GROWTHS_PER_TREE * len(negotiation.trees) * self._steps_per_tree
        deadline = self._budget.deadline(NEGOTIATION_PART, max(MAX_NEGOTIATION_STEPS, growing_steps // 2))
        best = self._packing(negotiation.trees)
        self._remember(best.trees)
        for _ in range(MAX_SWEEPS):
            if best.frame <= negotiation.frame or self._budget.spent >= deadline:
                break
            negotiation.sweep(deadline)
            self._remember(negotiation.trees)
            if negotiation.packets.needed_slots < best.frame:
                best = self._packing(negotiation.trees)
        # With many trees in a short frame, dropping a few costs less rate than adding a slot does.
        # So go on while one tree less from each source would beat the best rate, if it then fitted.
        while len(negotiation.trees) // len(self._graph.sources) - 1 > best.rate * negotiation.frame:
            negotiation.drop_worst_trees()
            if self._budget.left:
                negotiation.sweep(self._budget.deadline(DROPPING_PART))
            best = better(best, self._packing(negotiation.trees))
        return best

    def _remember(self, trees: Iterable[NumberedTree]) -> None:
        for tree in trees:
            self._seen.pop(tree, None)
            self._seen[tree] = None

    def _program(self, trees: Iterable[NumberedTree], max_depth: float = inf) -> "ColumnGeneration":
        """Start a linear program on these trees and the latest that were seen. This loads scipy."""
        from tercet.planning.trees.column_generation import ColumnGeneration

        latest = list(self._seen)[-REMEMBERED_TREES:]
        return ColumnGeneration(self._grower, self._coded, [*trees, *latest], max_depth)

    def _packing(self, trees: Iterable[NumberedTree]) -> Packing:
        return Packing.of(self._graph, self._coded, trees)
