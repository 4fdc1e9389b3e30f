"""Checks the rates that a user names, and words the refusals that all planners share."""

from collections.abc import Sequence
from fractions import Fraction
from math import comb

from tercet.errors import InputError
from tercet.planning.graph.network import Network
from tercet.planning.model import MAX_FRAME_SLOTS, Demand, shortest_frame

# A refusal names no more relays than this.
MAX_NAMED_RELAYS = 8

NO_FRAME = f"these rates fit no frame of up to {MAX_FRAME_SLOTS} slots: ask for simpler fractions"


def session_rates(demand: Demand, source_count: int) -> list[Fraction]:
    """Return the multicast rate that the demand names, and then the unicast rate of each of `Network.pairs`.

    Between two sources multicast and unicast are the same thing, and are planned as unicast.
    """
    pairs = comb(source_count, 2)
    multicast = Fraction(demand.multicast_rate or 0)
    unicast = [
        Fraction(rate) for rate in ([0] * pairs if demand.unicast_rates is None else demand.unicast_rates)
    ]
    if len(unicast) != pairs:
        few = {2: "one unicast rate", 3: "three unicast rates (1-2, 1-3, 2-3)"}
        many = f"{pairs} unicast rates (1-2, 1-3, …, {source_count - 1}-{source_count})"
        raise InputError(f"{source_count} sources take {few.get(source_count, many)}, not {len(unicast)}")
    if (least := min(multicast, *unicast)) < 0:
        raise InputError(f"a rate cannot be negative: {least}")
    if not multicast and not any(unicast):
        raise InputError("every requested rate is 0, so there is nothing to plan")
    if source_count > 2:
        return [multicast, *unicast]
    if multicast and unicast[0] and multicast != unicast[0]:
        raise InputError(
            f"with two sources multicast and unicast are one rate, but {multicast} and {unicast[0]} differ"
        )
    return [Fraction(0), multicast or unicast[0], Fraction(0), Fraction(0)]


def check_frame(shares: Sequence[Fraction]) -> None:
    """Raise InputError if these parts of the slots need too long a frame."""
    frame = shortest_frame(shares)
    if frame > MAX_FRAME_SLOTS:
        raise InputError(
            f"these rates need a frame of {frame} slots and the longest is {MAX_FRAME_SLOTS}: "
            "ask for simpler fractions, such as 1/3 in place of 0.33333"
        )


def describe_overload(network: Network, relays: Sequence[int]) -> str:
    named = ", ".join(map(network.describe, relays[:MAX_NAMED_RELAYS]))
    more = f" and {len(relays) - MAX_NAMED_RELAYS} more" if len(relays) > MAX_NAMED_RELAYS else ""
    return f"{named}{more} would have to carry more than one packet a slot"
