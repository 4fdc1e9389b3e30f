"""Finds the strands and the frame with the highest rate, and then shallower trees for that rate.

Negotiation is tried first: it is often enough, and needs no solver. Where it falls short, its trees start the
linear program, which shows the rate within reach and is rounded to whole strands.
"""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from math import ceil, inf
from typing import TYPE_CHECKING

from tercet.planning.budget import Budget
from tercet.planning.trees.growing import Grower
from tercet.planning.trees.loads import Loads
from tercet.planning.trees.mesh import Mesh, Strand
from tercet.planning.trees.negotiation import Negotiation
from tercet.planning.trees.packing import MAX_FRAME, MAX_STRANDS, Packing, frames_within
from tercet.planning.trees.tidying import economised, tidied
from tercet.planning.trees.tolls import TOLERANCE, Tolls

if TYPE_CHECKING:
    from tercet.planning.trees.columns import Columns

# The parts of the steps that are left which each stage may take.
PLACING_PART, NEGOTIATION_PART, PROGRAM_PART, DIVE_PART, SHALLOWER_PART = 0.5, 0.3, 0.45, 0.3, 0.1
SHEDDING_PART = 0.02

# A negotiation that has not ended after so many sweeps or steps rarely does.
MAX_SWEEPS, MAX_NEGOTIATION_STEPS = 25, 160_000

# On a large network, a negotiation may take the steps that grow each strand half as often as this,
# and there are no more strands than the budget can grow this often.
GROWTHS_PER_STRAND = 8

# A search by chance is repeated up to this many times, while all tries together took fewer steps than this.
MAX_TRIES, CHEAP_STEPS = 3, 300_000

# The program starts from this many of the latest trees.
REMEMBERED_TREES = 500

# Tries without progress before the program gives up: on the rate, and on a depth.
RATE_PATIENCE, DEPTH_PATIENCE = 12, 3

# A longer frame is taken for its fewer transmissions only if it needs less than this part of them.
WORTHWHILE = Fraction(99, 100)


class Search:
    def __init__(self, mesh: Mesh, coded: bool, budget: Budget) -> None:
        self._mesh, self._coded, self._budget = mesh, coded, budget
        self._grower = Grower(mesh, budget)
        self._seen: dict[Strand, None] = {}
        before = budget.spent
        self._steiner_tree = self._grower.grow(0, Tolls(mesh.senders, hope=0, hop=1))
        self._tree_steps = budget.spent - before
        affordable = min(MAX_STRANDS, budget.steps // (self._tree_steps * GROWTHS_PER_STRAND))
        self._most = max(1, affordable // len(mesh.sources))
        """The most strands for each source: in a large network, fewer leave steps to improve them."""

    def fastest(self, capacity: Fraction) -> Packing:
        budget = self._budget
        best = one_tree = self._one_tree()
        if best.rate < capacity:
            best = best.or_better(self._negotiate_anew(*next(frames_within(capacity, self._most))))
        if best.rate == capacity or not budget.left:
            return best
        columns = self._columns([*one_tree.strands, *best.strands])
        slots = columns.minimise(1, float(1 / capacity), budget.deadline(PROGRAM_PART), RATE_PATIENCE).slots
        for each, frame in frames_within(Fraction(1 / slots + TOLERANCE), self._most):
            for _ in self._tries():
                if Fraction(each, frame) <= best.rate or not budget.left:
                    break
                strands = columns.dive(each, frame, budget.deadline(DIVE_PART))
                best = best.or_better(self._negotiate(strands, frame))
        self._remember(columns.trees)
        return best

    def smallest(self, rate: Fraction) -> Packing | None:
        """As few strands as carry at least this rate, if they are easy to find."""
        packing = self._one_tree()
        for each in range(ceil(rate), self._most + 1):
            if packing.rate >= rate or not self._budget.left or each / rate > MAX_FRAME:
                break
            packing = self._negotiate_anew(each, int(each / rate))
        return packing if packing.rate >= rate else None

    def trimmed(self, packing: Packing) -> Packing:
        """The same rate on shallower trees, and then on fewer relays."""
        for attempt in self._negotiate_shallower, self._solve_shallower:
            while packing.depth > self._mesh.least_depth and self._budget.left:
                tries = (attempt(packing) for _ in self._tries())
                shallower = next((found for found in tries if found and found.rate >= packing.rate), None)
                if not shallower:
                    break
                packing = shallower
        return self._packing(tidied(self._grower, self._coded, packing.strands, packing.frame))

    def with_fewest_sends(self, start: Packing, rate: Fraction) -> Packing:
        """Trees that still carry the rate, as `start` does, and take as few packets for a message as can be.

        More strands in a longer frame can fill the short ways more exactly, but make each message wait
        longer. So a longer frame must earn its place.
        """
        mesh, grower = self._mesh, self._grower

        def sends(packing: Packing) -> Fraction:
            return Fraction(Loads(mesh, self._coded, packing.strands).sends, packing.each)

        def improved(packing: Packing, times: int) -> Packing:
            frame = min(MAX_FRAME, int(times * packing.each / rate))
            return self._packing(economised(grower, self._coded, packing.strands * times, frame))

        # One tree for all sources forms rounds at all its relays, which no move of a single strand finds.
        grown = (grower.grow(root, Tolls(mesh.senders, hope=0, hop=1)) for root in mesh.sources)
        shared = (self._packing(grower.reroot(tree, root) for root in mesh.sources) for tree in grown if tree)
        best = base = min((improved(one, 1) for one in (start, *shared) if one.rate >= rate), key=sends)
        used = base.each / Fraction(int(base.each / rate))
        for times in range(2, min(MAX_FRAME // base.frame, self._most // base.each) + 1):
            # Only a frame that comes nearer to the rate has room that the shorter ones lacked.
            nearness = Fraction(times * base.each, min(MAX_FRAME, int(times * base.each / rate)))
            if (nearness < used or times == 2) and self._budget.left:
                used = nearness
                if sends(longer := improved(base, times)) < WORTHWHILE * sends(best):
                    best = longer
        return best

    def _tries(self) -> Iterator[None]:
        deadline = self._budget.deadline(SHALLOWER_PART, CHEAP_STEPS)
        for _ in range(MAX_TRIES):
            yield
            if self._budget.spent >= deadline:
                return

    def _one_tree(self) -> Packing:
        """One small tree, rooted at every source. It needs N − 1 slots at most, or N for routing."""
        mesh, grower = self._mesh, self._grower
        trees = [*map(mesh.shallowest, mesh.sources), self._steiner_tree]
        options = (
            self._packing(grower.reroot(tree, source) for source in mesh.sources) for tree in trees if tree
        )
        return min(options, key=lambda packing: (packing.frame, packing.depth + packing.relays))

    def _negotiate_shallower(self, packing: Packing) -> Packing:
        return self._negotiate(packing.strands, packing.frame, packing.depth - 1)

    def _solve_shallower(self, packing: Packing) -> Packing | None:
        each, frame, max_depth = packing.each, packing.frame, packing.depth - 1
        deadline = self._budget.deadline(SHALLOWER_PART)
        columns = self._columns(
            [*map(self._mesh.shallowest, self._mesh.sources), *packing.strands], max_depth
        )
        if columns.minimise(each, frame, deadline, DEPTH_PATIENCE).slots > frame + TOLERANCE:
            return None
        return self._negotiate(columns.dive(each, frame, deadline), frame, max_depth)

    def _negotiate_anew(self, each: int, frame: int) -> Packing:
        negotiation = Negotiation(self._grower, self._coded, frame)
        deadline = self._budget.deadline(PLACING_PART)
        for _ in range(each):
            for source in self._mesh.sources:
                negotiation.add(source)
            if self._budget.spent >= deadline:
                break
        return self._settle(negotiation, frame)

    def _negotiate(self, strands: Sequence[Strand], frame: int, max_depth: float = inf) -> Packing:
        return self._settle(Negotiation(self._grower, self._coded, frame, strands, max_depth), frame)

    def _settle(self, negotiation: Negotiation, frame: int) -> Packing:
        """The strands at their best, which may be fewer, or need more than the frame."""
        growths = GROWTHS_PER_STRAND * len(negotiation.strands) * self._tree_steps
        deadline = self._budget.deadline(NEGOTIATION_PART, max(MAX_NEGOTIATION_STEPS, growths // 2))
        best = self._packing(negotiation.strands)
        self._remember(best.strands)
        for _ in range(MAX_SWEEPS):
            if best.frame <= frame or self._budget.spent >= deadline:
                break
            negotiation.sweep(deadline)
            self._remember(negotiation.strands)
            if negotiation.needed_slots < best.frame:
                best = self._packing(negotiation.strands)
        # With many strands in a short frame, a few strands less lose less than one slot more.
        while len(negotiation.strands) > (best.rate * frame + 1) * len(self._mesh.sources):
            negotiation.shed()
            if self._budget.left:
                negotiation.sweep(self._budget.deadline(SHEDDING_PART))
            best = best.or_better(self._packing(negotiation.strands))
        return best

    def _remember(self, trees: Iterable[Strand]) -> None:
        for tree in trees:
            self._seen.pop(tree, None)
            self._seen[tree] = None

    def _columns(self, trees: Iterable[Strand], max_depth: float = inf) -> "Columns":
        from tercet.planning.trees.columns import Columns

        return Columns(self._grower, self._coded, [*trees, *list(self._seen)[-REMEMBERED_TREES:]], max_depth)

    def _packing(self, strands: Iterable[Strand]) -> Packing:
        return Packing.of(self._mesh, self._coded, strands)
