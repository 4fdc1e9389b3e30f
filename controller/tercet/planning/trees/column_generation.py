"""Solves the linear relaxation over all trees by column generation, and rounds it to whole trees.

The program would have a column for every tree of the graph, which is far too many. So it is solved on a few,
new trees are grown under its dual prices, those that would shorten the frame are added, and it is solved
again. Rounding is a *dive*: one tree's weight is rounded up and fixed, and the rest is solved again.
"""

from collections.abc import Iterable, Iterator
from math import ceil, inf

from tercet.planning.trees.growing import TreeGrower
from tercet.planning.trees.prices import TOLERANCE, Prices
from tercet.planning.trees.relaxation import Solution, solve_relaxation
from tercet.planning.trees.search_graph import NumberedTree

# The solver starts afresh each time, so unused columns cost time. So many are kept, and added at once.
KEPT_COLUMNS = 200
NEW_COLUMNS = 100

# A new tree must gain more than the cost of a few links.
MIN_GAIN = 3e-4

# Dual prices jump about from one solution to the next. So trees are grown under three smoothed sets of
# prices, in which the moving average has these weights.
SMOOTHINGS = (0.02, 0.3, 1)

# So many of the trees in use are varied in search of new columns, and so many are tried from every source.
VARIED_TREES = 24
REROOTED_TREES = 3

# A solution counts as progress if it closes this part of the gap to the target. A dive asks for more, and
# gives up sooner, since it can round another tree instead.
MIN_PROGRESS = 0.003
DIVE_MIN_PROGRESS = 0.4
DIVE_PATIENCE = 2

# A dive tries this many trees at each step, and ends once this many in all could not be rounded up.
DIVE_CHOICES = 3
MAX_DIVE_FAILURES = 8


class ColumnGeneration:
    """A pool of trees no deeper than `max_depth`, which changes as the program is solved again and again."""

    def __init__(
        self, grower: TreeGrower, coded: bool, trees: Iterable[NumberedTree], max_depth: float = inf
    ) -> None:
        self._grower, self._graph, self._random = grower, grower.graph, grower.random
        self._coded, self._max_depth = coded, max_depth
        self.columns = {tree: 0 for tree in trees if tree.depth <= max_depth}
        """Each tree of the pool, with its age: the number of solutions since it was last used."""
        self._min_weights: dict[NumberedTree, int] = {}
        """The weights that the present dive has rounded up."""
        self._average_prices = [0.0] * self._graph.sender_count

    def minimise(
        self, per_source: int, target: float, deadline: int, patience: int, min_progress: float = MIN_PROGRESS
    ) -> Solution:
        """Add trees until the frame is down to `target`, or `patience` tries in a row made no progress."""
        solution, stalled = self._solve(per_source, target), 0
        while not solution.fits(target) and stalled < patience and self._grower.budget.spent < deadline:
            frame_before = solution.frame
            if self._add_columns(solution, deadline, noisy=stalled > 0):
                solution = self._solve(per_source, target)
            has_progressed = frame_before - solution.frame > min_progress * (frame_before - target)
            stalled = 0 if has_progressed else stalled + 1
        return solution

    def dive(self, per_source: int, frame: int, deadline: int) -> list[NumberedTree]:
        """Return so many trees from each source, some perhaps equal, which fit the frame or nearly."""
        solution, failures = self.minimise(per_source, frame, deadline, DIVE_PATIENCE), 0
        while failures < MAX_DIVE_FAILURES and self._grower.budget.spent < deadline:
            for tree in _nearest_to_whole(solution)[:DIVE_CHOICES]:
                before = self._min_weights
                self._min_weights = before | {tree: ceil(solution.weights[tree])}
                trial = self.minimise(per_source, frame, deadline, DIVE_PATIENCE, DIVE_MIN_PROGRESS)
                if trial.fits(frame):
                    solution = trial
                    break
                self._min_weights = before
                failures += 1
                # The trial may have dropped columns that the next choice needs.
                self.columns |= dict.fromkeys(solution.weights, 0)
            else:
                break  # All weights are whole, or none could be rounded up.
        self._min_weights = {}
        return self._round_by_largest_remainder(solution, per_source)

    def _round_by_largest_remainder(self, solution: Solution, per_source: int) -> list[NumberedTree]:
        chosen = []
        for source in self._graph.sources:
            remainders = {tree: weight for tree, weight in solution.weights.items() if tree.source == source}
            for _ in range(per_source):
                tree = max(remainders, key=remainders.__getitem__)
                chosen.append(tree)
                remainders[tree] -= 1
        return chosen

    def _solve(self, per_source: int, target: float) -> Solution:
        min_weights = {tree: self._min_weights.get(tree, 0) for tree in self.columns}
        solution = solve_relaxation(self._graph, self._coded, min_weights, per_source, target)
        self._grower.budget.spend(solution.steps)
        # Once the target is met, no sender limits the frame, and the prices say nothing about congestion.
        if not solution.fits(target):
            pairs = zip(self._average_prices, solution.prices.packet, strict=True)
            self._average_prices = [0.7 * average + 0.3 * price for average, price in pairs]
        self._drop_old_columns(solution)
        return solution

    def _drop_old_columns(self, solution: Solution) -> None:
        ages = {tree: 0 if tree in solution.weights else age + 1 for tree, age in self.columns.items()}
        kept = max(KEPT_COLUMNS, 3 * len(solution.weights))
        if len(ages) > kept:
            ranked = sorted(ages, key=lambda tree: (ages[tree], -solution.gain(tree)))
            ages = {tree: ages[tree] for tree in ranked[:kept]}
        self.columns = ages

    def _add_columns(self, solution: Solution, deadline: int, noisy: bool) -> bool:
        """Add the new trees that would improve the solution most, and return whether there were any."""
        gains = {}
        for tree in self._candidates(solution, noisy):
            if tree and tree.depth <= self._max_depth and tree not in self.columns:
                gains[tree] = solution.gain(tree)
            if self._grower.budget.spent >= deadline:
                break
        improving = [tree for tree, gain in gains.items() if gain > MIN_GAIN]
        improving.sort(key=gains.__getitem__, reverse=True)
        self.columns |= dict.fromkeys(improving[:NEW_COLUMNS], 0)
        return bool(improving)

    def _candidates(self, solution: Solution, noisy: bool) -> Iterator[NumberedTree | None]:
        grower = self._grower
        used = self._random.sample(list(solution.weights), min(len(solution.weights), VARIED_TREES))
        for smoothing in SMOOTHINGS:
            prices = self._smoothed(solution.prices, smoothing, noisy)
            yield from (grower.grow(source, prices, self._max_depth) for source in self._graph.sources)
            if smoothing < 1:
                yield from (grower.vary(tree, prices, self._max_depth) for tree in used)
        if self._coded:
            # The same links from every source form rounds at all their relays. No one tree's cost shows that.
            for tree in [*used[:REROOTED_TREES], grower.grow(0, prices, self._max_depth)]:
                if tree:
                    yield from grower.from_every_source(tree)

    def _smoothed(self, exact: Prices, smoothing: float, noisy: bool) -> Prices:
        """Move each packet's price towards its average, and each round's saving towards an even split.

        `noisy` also scales each price at random, which finds other trees when the search has stalled.
        """
        random = self._random
        # A price for links that is drawn afresh gives trees of every size.
        link = 10 ** random.uniform(-3, -1) if noisy or self._max_depth < inf else 1e-3
        prices = Prices(self._graph, link=link * max(exact.packet), round_chance=exact.round_chance)
        prices.packet = [
            ((1 - smoothing) * price + smoothing * average) * (random.uniform(0.5, 1.5) if noisy else 1)
            for price, average in zip(exact.packet, self._average_prices, strict=True)
        ]
        for relay, by_parent in enumerate(exact.fractions):
            for parent, fractions in by_parent.items():
                prices.fractions[relay][parent] = {
                    members: (1 - smoothing) * fraction + smoothing * (1 - 1 / members.bit_count())
                    for members, fraction in fractions.items()
                }
        return prices


def _nearest_to_whole(solution: Solution) -> list[NumberedTree]:
    """Return the trees whose weights are not whole, first the one that needs the least rounding up."""
    remainders = {tree: weight % 1 for tree, weight in solution.weights.items()}
    split = [tree for tree, remainder in remainders.items() if TOLERANCE < remainder < 1 - TOLERANCE]
    return sorted(split, key=lambda tree: -remainders[tree])
