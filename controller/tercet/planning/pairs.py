"""Two-way unicast among four or more sources, or by the best routing: lines for each pair, in the slots
that other blocks leave.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from math import ceil

from tercet.errors import InputError
from tercet.planning.budget import Budget
from tercet.planning.model import MAX_FRAME_SLOTS, Block
from tercet.planning.network import Network, Shape
from tercet.planning.pricing import Pricer
from tercet.planning.rates import NO_FRAME, check_frame, relays_bind
from tercet.planning.sharing import Program

# If the largest equal rate fits no frame, it is rounded down to these denominators in turn.
ROUNDINGS = (2_520, 360, 60)


class PairLines:
    """With `coded=False`, its rates are those of routing."""

    def __init__(self, network: Network, beside: Sequence[Block], budget: Budget, *, coded: bool) -> None:
        self._network, self._budget, self._coded = network, budget, coded
        self._room = {relay: 1 - block.share for block in beside for relay in network.relays_of(block)}
        self._shortest = Pricer(network, self._room).shortest_lines()
        self.notes: list[str] = []

    def at(self, rates: Sequence[Fraction], fewest_sends: bool) -> list[Block]:
        """Lines with exactly these rates, one for each pair."""
        names, total = self._network.names, sum(rates, Fraction(0))
        for pair, rate in zip(self._network.pairs, rates, strict=True):
            if rate and pair not in self._shortest:
                raise InputError(
                    "these rates do not fit: the multicast trees leave no slot on any path "
                    f"between {names[pair[0]]} and {names[pair[1]]}"
                )
        loads = [Fraction(0), *rates]
        program = self._program(rates)
        limit = program.maximise([load / total for load in loads], total, self._budget)
        if limit.total < total:
            beside = " beside the multicast trees" if self._room else ""
            raise InputError(
                f"these rates do not fit: {relays_bind(self._network, limit.relays)}. "
                f"The largest multiple of the unicast rates that fits{beside} is {limit.total / total}"
            )
        check_frame([*loads, *self._room.values()])
        if (shares := program.shares(loads, fewest_sends)) is None:
            raise InputError(NO_FRAME)
        return self._blocks(shares)

    def equal(self, at_most: Fraction) -> list[Block]:
        """Lines with the largest equal rate, for every pair that still has a path."""
        served = [Fraction(pair in self._shortest) for pair in self._network.pairs]
        pairs = len(self._shortest)
        if pairs < len(served):
            self.notes.append(
                f"the trees leave no path for unicast to {len(served) - pairs} of the {len(served)} pairs; "
                "name a lower multicast rate to make room"
            )
        if not pairs:
            return []
        # With every pair served, each source hears all others, so the multicast capacity is a bound.
        return self.largest_multiple(served, at_most if all(served) else Fraction(self._network.size, pairs))

    def largest_multiple(self, rates: Sequence[Fraction], at_most: Fraction) -> list[Block]:
        """Lines with the largest multiple of these rates, one for each pair, that fits."""
        program, total = self._program(rates), sum(rates, Fraction(0))
        mix = [Fraction(0), *(rate / total for rate in rates)]
        best = program.maximise(mix, total * at_most, self._budget).total / total
        if not self._budget.left:
            self.notes.append("the search for lines used all its steps, so a higher unicast rate may fit")
        for multiple in _rounded_down(best):
            if shares := program.shares([Fraction(0), *(multiple * rate for rate in rates)]):
                if multiple < best:
                    self.notes.append(
                        f"the unicast rate is rounded down from {float(best):.6g} to fit a frame"
                    )
                return self._blocks(shares)
        raise InputError(
            f"no equal rate fits a frame of up to {MAX_FRAME_SLOTS} slots: name the unicast rates"
        )

    def _program(self, rates: Sequence[Fraction]) -> Program:
        wanted = (pair for pair, rate in zip(self._network.pairs, rates, strict=True) if rate)
        shortest = (self._shortest[pair] for pair in wanted)
        return Program(self._network, shortest, self._room, coded=self._coded)

    def _blocks(self, weights: Mapping[Shape, Fraction]) -> list[Block]:
        blocks = self._network.blocks(weights)
        if self._coded:
            return blocks
        sources = self._network.names[: len(self._network.sources)]
        routed = (block.for_routing(sources) for block in blocks)
        # A weight is a rate, and a routed line takes a whole frame for each message.
        return [replace(line, share=line.share * line.frame_slots) for line in routed]


def _rounded_down(rate: Fraction) -> Iterator[Fraction]:
    if rate.denominator <= MAX_FRAME_SLOTS:
        yield rate
    # Just below the best, since at the best itself whole slots may be impossible.
    yield from filter(None, (Fraction(ceil(rate * frame) - 1, frame) for frame in ROUNDINGS))
