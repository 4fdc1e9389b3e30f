"""Plans trees for multicast, and lines for unicast in the slots that the trees leave.

That is the plan of every scheme for four or more sources, and of the best routing for any number.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

from tercet.errors import InputError
from tercet.planning.budget import FULL_STEPS, QUICK_STEPS, Budget, Progress
from tercet.planning.graph.network import Network
from tercet.planning.model import Block, Demand, Purpose
from tercet.planning.named_rates import check_frame, session_rates
from tercet.planning.trees.packing import Packing
from tercet.planning.trees.search import TreeSearch
from tercet.planning.trees.search_graph import SearchGraph

if TYPE_CHECKING:
    from tercet.planning.sharing.pair_lines import PairLines


class ManySourcesPlanner:
    """Makes the blocks of one plan. `notes` collects what the plan should tell the user."""

    def __init__(
        self,
        network: Network,
        capacity: Fraction,
        demand: Demand,
        purpose: Purpose,
        *,
        quick: bool,
        progress: Progress | None,
    ) -> None:
        self._network, self._capacity, self._demand = network, capacity, demand
        self._quick, self._progress = quick, progress
        # The paper's routing needs trees of its own, since coding's may not fit it. It keeps coding's lines.
        self._coded_trees = purpose == "coded"
        self._coded_lines = purpose != "best-routing"
        self.notes: list[str] = []

        self._rates = session_rates(demand, len(network.sources)) if demand.names_rates else None
        if self._rates:
            has_trees, has_lines = self._rates[0] > 0, any(self._rates[1:])
        else:
            has_trees, has_lines = demand.kind != "unicast", demand.kind != "multicast"
        # Each search has a budget of its own. So the fastest trees are the same whatever rate is named,
        # and every rate up to theirs is sure to be planned.
        steps = QUICK_STEPS if quick else FULL_STEPS
        self._fastest_budget = Budget(steps if has_trees else 0, self._report)
        self._small_budget = Budget(steps // 6 if has_trees and self._rates else 0, self._report)
        self._lines_budget = Budget(steps if has_lines else 0, self._report)

    def plan(self) -> list[Block]:
        blocks = self._at_rates(self._rates[0], self._rates[1:]) if self._rates else self._at_highest_rates()
        self._report(finished=True)
        return blocks

    def _at_highest_rates(self) -> list[Block]:
        blocks = []
        if self._demand.kind != "unicast":
            rate = self._fastest.rate
            blocks.append(self._block(self._fastest, rate))
            if rate < self._capacity:
                for_routing = "" if self._coded_trees else " for routing"
                self.notes.append(
                    f"the multicast rate of {rate} is {float(rate / self._capacity):.1%} of the capacity of "
                    f"{self._capacity}: no faster trees were found{for_routing}"
                )
        if self._demand.kind != "multicast":
            lines = self._lines_beside(blocks)
            blocks += lines.at_largest_equal_rate(self._capacity)
            self.notes += lines.notes
        return blocks

    def _at_rates(self, multicast: Fraction, unicast: Sequence[Fraction]) -> list[Block]:
        if not multicast:
            return self._with_lines([], unicast)
        if multicast <= self._capacity:
            for packing in self._small_packings(multicast):
                with suppress(InputError):
                    return self._with_lines([self._block(packing, multicast)], unicast)
        # A small packing takes most slots of its relays. The fastest needs a smaller share for the same
        # rate, so it may leave the slots that the lines lacked.
        if self._fastest.rate < multicast:
            raise InputError(
                f"a multicast rate of {multicast} does not fit: the capacity is {self._capacity}, "
                f"and {'the planner' if self._coded_trees else 'routing'} reached {self._fastest.rate}"
            )
        return self._with_lines([self._block(self._fastest, multicast)], unicast)

    def _with_lines(self, trees: list[Block], rates: Sequence[Fraction]) -> list[Block]:
        check_frame([block.share for block in trees])
        if not any(rates):
            return trees
        return trees + self._lines_beside(trees).at_rates(rates, self._demand.fewest_sends)

    def _lines_beside(self, trees: Sequence[Block]) -> "PairLines":
        from tercet.planning.sharing.pair_lines import PairLines

        return PairLines(self._network, trees, self._lines_budget, coded=self._coded_lines)

    @cached_property
    def _graph(self) -> SearchGraph:
        return SearchGraph(self._network)

    @cached_property
    def _fastest(self) -> Packing:
        search = TreeSearch(self._graph, self._coded_trees, self._fastest_budget)
        packing = search.fastest(self._capacity)
        return packing if self._quick else search.trimmed(packing)

    def _small_packings(self, rate: Fraction) -> Iterator[Packing]:
        """Yield packings that are made for this rate, starting with the one that suits the demand best."""
        search = TreeSearch(self._graph, self._coded_trees, self._small_budget)
        smallest = search.smallest(rate)
        if self._demand.fewest_sends:
            start = smallest or self._fastest
            if start.rate >= rate:
                yield search.with_fewest_sends(start, rate)
        if smallest:
            yield smallest if self._quick else search.trimmed(smallest)

    def _block(self, packing: Packing, rate: Fraction) -> Block:
        """Return the packing as a block, with the share of the slots that gives exactly this rate."""
        trees = [self._graph.named(tree) for tree in packing.trees]
        return Block.of_trees(trees, packing.frame, rate / packing.rate, coded=self._coded_trees)

    def _report(self, *, finished: bool = False) -> None:
        if self._progress:
            budgets = self._fastest_budget, self._small_budget, self._lines_budget
            steps = sum(budget.steps for budget in budgets)
            self._progress(steps if finished else steps - sum(budget.left for budget in budgets), steps)
