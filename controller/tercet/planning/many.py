"""Trees for multicast, and lines in the slots that those leave.

That is the plan of every scheme for four or more sources, and of the best routing for any number.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

from tercet.errors import InputError
from tercet.planning.budget import FULL_STEPS, QUICK_STEPS, Budget
from tercet.planning.model import Block, Demand, Purpose
from tercet.planning.network import Network
from tercet.planning.rates import check_frame, requested_loads, requested_rates
from tercet.planning.trees.mesh import Mesh
from tercet.planning.trees.packing import Packing
from tercet.planning.trees.search import Search

if TYPE_CHECKING:
    from tercet.planning.pairs import PairLines


class ManyPlanner:
    def __init__(
        self,
        network: Network,
        capacity: Fraction,
        demand: Demand,
        purpose: Purpose,
        *,
        quick: bool,
        progress: Callable[[int, int], None] | None,
    ) -> None:
        self._network, self._capacity, self._demand = network, capacity, demand
        self._quick = quick
        # The paper's routing has trees of its own, since coding's may not fit it, but keeps coding's lines.
        self._coded, self._coded_lines = purpose == "coded", purpose != "best-routing"
        self._progress = progress or (lambda done, steps: None)
        self.notes: list[str] = []
        self._named_rates: list[Fraction] = []
        """Multicast, and then unicast for each of the network's pairs."""
        trees, lines = demand.kind != "unicast", demand.kind != "multicast"
        if demand.names_rates:
            multicast, unicast = requested_rates(demand, len(network.sources))
            if len(network.sources) == 2:
                multicast, *unicast = requested_loads(demand, 2)
            self._named_rates, trees, lines = [multicast, *unicast], multicast > 0, any(unicast)
        # Each search has its own steps, so every rate up to that of the fastest trees is sure to be found.
        steps = QUICK_STEPS if quick else FULL_STEPS
        self._for_fastest = Budget(steps * trees, self._report)
        self._for_small = Budget(steps // 6 * (trees and demand.names_rates), self._report)
        self._for_lines = Budget(steps * lines, self._report)

    def plan(self) -> list[Block]:
        rates = self._named_rates
        blocks = self._named(rates[0], rates[1:]) if rates else self._most()
        self._report(finished=True)
        return blocks

    def _report(self, *, finished: bool = False) -> None:
        budgets = self._for_fastest, self._for_small, self._for_lines
        steps = sum(budget.steps for budget in budgets)
        self._progress(steps if finished else steps - sum(budget.left for budget in budgets), steps)

    def _most(self) -> list[Block]:
        blocks = []
        if self._demand.kind != "unicast":
            rate = self._fastest.rate
            blocks.append(self._block(self._fastest, rate))
            if rate < self._capacity:
                self.notes.append(
                    f"the multicast rate of {rate} is {float(rate / self._capacity):.1%} of the capacity of "
                    f"{self._capacity}: no faster trees were found{'' if self._coded else ' for routing'}"
                )
        if self._demand.kind != "multicast":
            lines = self._lines_beside(blocks)
            blocks += lines.equal(self._capacity)
            self.notes += lines.notes
        return blocks

    def _named(self, multicast: Fraction, unicast: Sequence[Fraction]) -> list[Block]:
        if not multicast:
            return self._with_lines([], unicast)
        # Small trees take most slots of their relays. If lines need those, the fastest trees may leave them.
        for packing in self._small(multicast) if multicast <= self._capacity else ():
            with suppress(InputError):
                return self._with_lines([self._block(packing, multicast)], unicast)
        if self._fastest.rate < multicast:
            raise InputError(
                f"a multicast rate of {multicast} does not fit: the capacity is {self._capacity}, "
                f"and {'the planner' if self._coded else 'routing'} reached {self._fastest.rate}"
            )
        return self._with_lines([self._block(self._fastest, multicast)], unicast)

    def _with_lines(self, trees: list[Block], rates: Sequence[Fraction]) -> list[Block]:
        check_frame([block.share for block in trees])
        if not any(rates):
            return trees
        return trees + self._lines_beside(trees).at(rates, self._demand.fewest_sends)

    def _lines_beside(self, trees: Sequence[Block]) -> "PairLines":
        from tercet.planning.pairs import PairLines

        return PairLines(self._network, trees, self._for_lines, coded=self._coded_lines)

    @cached_property
    def _mesh(self) -> Mesh:
        return Mesh(self._network)

    @cached_property
    def _fastest(self) -> Packing:
        search = Search(self._mesh, self._coded, self._for_fastest)
        packing = search.fastest(self._capacity)
        return packing if self._quick else search.trimmed(packing)

    def _small(self, rate: Fraction) -> Iterator[Packing]:
        """Trees for this rate, the most wanted first."""
        search = Search(self._mesh, self._coded, self._for_small)
        small = search.smallest(rate)
        if self._demand.fewest_sends and (start := small or self._fastest).rate >= rate:
            yield search.with_fewest_sends(start, rate)
        if small:
            yield small if self._quick else search.trimmed(small)

    def _block(self, packing: Packing, rate: Fraction) -> Block:
        trees = [self._mesh.tree(strand) for strand in packing.strands]
        return Block.of_trees(trees, packing.frame, rate / packing.rate, coded=self._coded)
