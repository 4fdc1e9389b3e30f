"""Plans two-way unicast among four or more sources, or for the best routing: lines for each pair."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from math import ceil

from tercet.errors import InputError
from tercet.planning.budget import Budget
from tercet.planning.graph.network import Network, Shape
from tercet.planning.model import MAX_FRAME_SLOTS, Block
from tercet.planning.named_rates import NO_FRAME, check_frame, describe_overload
from tercet.planning.sharing.pricing import Pricer
from tercet.planning.sharing.program import SharingProgram

# If the largest rate fits no frame, it is rounded down to these denominators in turn.
ROUNDINGS = (2_520, 360, 60)


class PairLines:
    """Finds lines in the slots that the `beside` blocks leave. With `coded=False` they are for routing.

    Rates are listed in the order of `Network.pairs`. `notes` collects what the plan should tell the user.
    """

    def __init__(self, network: Network, beside: Sequence[Block], budget: Budget, *, coded: bool) -> None:
        self._network, self._budget, self._coded = network, budget, coded
        self._free_slots = {
            relay: 1 - block.share for block in beside for relay in network.relays_of_block(block)
        }
        self._shortest = Pricer(network, self._free_slots).shortest_lines()
        self.notes: list[str] = []

    def at_rates(self, rates: Sequence[Fraction], fewest_sends: bool) -> list[Block]:
        """Return lines with exactly these rates, or raise InputError with the reason why they do not fit."""
        names, total = self._network.names, sum(rates, Fraction(0))
        for pair, rate in zip(self._network.pairs, rates, strict=True):
            if rate and pair not in self._shortest:
                raise InputError(
                    "these rates do not fit: the multicast trees leave no slot on any path "
                    f"between {names[pair[0]]} and {names[pair[1]]}"
                )
        program = self._program(rates)
        limit = program.maximise(_loads(rates, 1 / total), total, self._budget)
        if limit.total < total:
            beside = " beside the multicast trees" if self._free_slots else ""
            raise InputError(
                f"these rates do not fit: {describe_overload(self._network, limit.relays)}. "
                f"The largest multiple of the unicast rates that fits{beside} is {limit.total / total}"
            )
        check_frame([*rates, *self._free_slots.values()])
        weights = program.weights(_loads(rates), fewest_sends)
        if weights is None:
            raise InputError(NO_FRAME)
        return self._blocks(weights)

    def at_largest_equal_rate(self, multicast_capacity: Fraction) -> list[Block]:
        """Return lines with the largest equal rate, for every pair that still has a path."""
        pairs, served = self._network.pairs, len(self._shortest)
        if served < len(pairs):
            self.notes.append(
                f"the trees leave no path for unicast to {len(pairs) - served} of the {len(pairs)} pairs; "
                "name a lower multicast rate to make room"
            )
        if not served:
            return []
        # With every pair served, each source hears all others, so the multicast capacity is a bound.
        # Otherwise it is only known that each line needs a relay, real or virtual.
        at_most = multicast_capacity if served == len(pairs) else Fraction(self._network.size, served)
        return self.at_largest_multiple([Fraction(pair in self._shortest) for pair in pairs], at_most)

    def at_largest_multiple(self, rates: Sequence[Fraction], at_most: Fraction) -> list[Block]:
        """Return lines with the largest multiple of these rates that fits, up to `at_most` times."""
        program, total = self._program(rates), sum(rates, Fraction(0))
        best = program.maximise(_loads(rates, 1 / total), total * at_most, self._budget).total / total
        if not self._budget.left:
            self.notes.append("the search for lines used all its steps, so a higher unicast rate may fit")
        for multiple in _rounded_down(best):
            if weights := program.weights(_loads(rates, multiple)):
                if multiple < best:
                    self.notes.append(
                        f"the unicast rate is rounded down from {float(best):.6g} to fit a frame"
                    )
                return self._blocks(weights)
        raise InputError(
            f"no equal rate fits a frame of up to {MAX_FRAME_SLOTS} slots: name the unicast rates"
        )

    def _program(self, rates: Sequence[Fraction]) -> SharingProgram:
        """Return a program that starts with the shortest line of each pair that has a rate."""
        wanted = (pair for pair, rate in zip(self._network.pairs, rates, strict=True) if rate)
        shortest = (self._shortest[pair] for pair in wanted)
        return SharingProgram(self._network, shortest, self._free_slots, coded=self._coded)

    def _blocks(self, weights: Mapping[Shape, Fraction]) -> list[Block]:
        blocks = self._network.blocks(weights)
        if self._coded:
            return blocks
        sources = self._network.names[: len(self._network.sources)]
        routed = (block.for_routing(sources) for block in blocks)
        # For routing a weight is a rate, and a line takes a whole frame for each message.
        return [replace(line, share=line.share * line.frame_slots) for line in routed]


def _loads(rates: Sequence[Fraction], multiple: Fraction = Fraction(1)) -> list[Fraction]:
    """Return the load of each session for a multiple of these unicast rates. Multicast has none."""
    return [Fraction(0), *(multiple * rate for rate in rates)]


def _rounded_down(rate: Fraction) -> Iterator[Fraction]:
    """Yield the rate itself if a frame could hold it, and then ever simpler fractions below it."""
    if rate.denominator <= MAX_FRAME_SLOTS:
        yield rate
    for frame in ROUNDINGS:
        # Stay strictly below the best rate, since at that rate itself whole slots may be impossible.
        if lower := Fraction(ceil(rate * frame) - 1, frame):
            yield lower
