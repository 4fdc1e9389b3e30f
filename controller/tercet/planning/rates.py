"""Blocks for the rates that a user names, or the reason why there are none."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import partial
from math import ceil, comb, lcm

from tercet.errors import InputError
from tercet.planning.model import MAX_FRAME_SLOTS, Demand
from tercet.planning.multicast import Order
from tercet.planning.network import PAIRS, Network, Shape
from tercet.planning.whole import whole_shapes

# A refusal names no more relays than this.
MAX_NAMED_RELAYS = 8

NO_FRAME = f"these rates fit no frame of up to {MAX_FRAME_SLOTS} slots: ask for simpler fractions"


def requested_rates(demand: Demand, sources: int) -> tuple[Fraction, list[Fraction]]:
    """The multicast rate, and the unicast rate of each pair."""
    pairs = comb(sources, 2)
    multicast = Fraction(demand.multicast_rate or 0)
    unicast = [
        Fraction(rate) for rate in ([0] * pairs if demand.unicast_rates is None else demand.unicast_rates)
    ]
    if len(unicast) != pairs:
        few = {2: "one unicast rate", 3: "three unicast rates (1-2, 1-3, 2-3)"}
        wanted = few.get(sources, f"{pairs} unicast rates (1-2, 1-3, …, {sources - 1}-{sources})")
        raise InputError(f"{sources} sources take {wanted}, not {len(unicast)}")
    if (least := min(multicast, *unicast)) < 0:
        raise InputError(f"a rate cannot be negative: {least}")
    if not multicast and not any(unicast):
        raise InputError("every requested rate is 0, so there is nothing to plan")
    return multicast, unicast


def requested_loads(demand: Demand, sources: int) -> tuple[Fraction, ...]:
    """The load of each session of three sources: 2R, R12, R13 and R23. Two sources have only R12."""
    multicast, unicast = requested_rates(demand, sources)
    if sources == 3:
        return 2 * multicast, *unicast
    if multicast and unicast[0] and multicast != unicast[0]:
        raise InputError(
            f"with two sources multicast and unicast are one rate, but {multicast} and {unicast[0]} differ"
        )
    return Fraction(0), multicast or unicast[0], Fraction(0), Fraction(0)


def shares_for(
    network: Network, cuts: Sequence[int], loads: Sequence[Fraction], fewest_sends: bool
) -> dict[Shape, Fraction]:
    """Whole blocks if they can be found, and else blocks that share slots."""
    whole = [Fraction(ceil(load)) for load in loads]
    if all(_crossing(whole, source) <= cut for source, cut in enumerate(cuts)):
        order = Order(int(whole[0]), tuple(map(int, whole[1:])))
        if (shapes := whole_shapes(network, order)) is not None:
            check_frame(loads)
            # Lines alone already have the fewest hops in all.
            if not (fewest_sends and order.units):
                return _fill(network, shapes, loads)

            from tercet.planning.fewest_sends import alternatives, expected_sends

            ways = (_fill(network, way, loads) for way in (shapes, *alternatives(network, order)))
            return min(ways, key=partial(expected_sends, network))

    by_cut, source = min(
        (cut / crossing, source) for source, cut in enumerate(cuts) if (crossing := _crossing(loads, source))
    )
    cut_binds = (
        f"the cut of source {network.names[source]} carries {cuts[source]} a slot "
        f"and they need {_crossing(loads, source)}"
    )
    if by_cut < 1 and (not any(loads[1:]) or (not loads[0] and 0 in loads[1:])):
        # Multicast alone, and unicast from one source, reach their cuts.
        raise _refusal(network, cut_binds, by_cut, loads)

    from tercet.planning.sharing import Program, corner_shapes

    program = Program(network, corner_shapes(network, cuts, multicast=loads[0] > 0))
    total = sum(loads, Fraction(0))
    limit = program.maximise([load / total for load in loads], total * min(by_cut, Fraction(1)))
    if limit.total < total:
        reasons = [cut_binds] if by_cut < 1 else []
        if limit.relays:
            reasons.append(relays_bind(network, limit.relays))
        raise _refusal(network, "; ".join(reasons), limit.total / total, loads)
    check_frame(loads)
    shares = program.shares(loads, fewest_sends)
    if shares is None:
        raise InputError(NO_FRAME)
    return shares


def _crossing(loads: Sequence[Fraction], source: int) -> Fraction:
    """The packets per slot that these loads bring to a source."""
    return sum((load for pair, load in zip(PAIRS, loads[1:], strict=True) if source in pair), loads[0])


def _shortest_frame(loads: Iterable[Fraction]) -> int:
    return lcm(*(load.denominator for load in loads))


def check_frame(loads: Sequence[Fraction]) -> None:
    frame = _shortest_frame(loads)
    if frame > MAX_FRAME_SLOTS:
        raise InputError(
            f"these rates need a frame of {frame} slots and the longest is {MAX_FRAME_SLOTS}: "
            "ask for simpler fractions, such as 1/3 in place of 0.33333"
        )


def _fill(network: Network, shapes: Sequence[Shape], loads: Sequence[Fraction]) -> dict[Shape, Fraction]:
    """Give every block all slots but the last of each session, which gets what is left."""
    left, shares = list(loads), {}
    for shape in sorted(shapes, key=lambda shape: (-shape.units, network.longest_path(shape))):
        session = network.session(shape)
        shares[shape] = min(Fraction(1), left[session] / shape.units)
        left[session] -= shares[shape] * shape.units
    return shares


def relays_bind(network: Network, relays: Sequence[int]) -> str:
    named = ", ".join(map(network.describe, relays[:MAX_NAMED_RELAYS]))
    more = f" and {len(relays) - MAX_NAMED_RELAYS} more" if len(relays) > MAX_NAMED_RELAYS else ""
    return f"{named}{more} would have to carry more than one packet a slot"


def _refusal(network: Network, reason: str, multiple: Fraction, loads: Sequence[Fraction]) -> InputError:
    fitting = [f"multicast rate {multiple * loads[0] / 2}"] if loads[0] else []
    if len(network.sources) == 2:
        fitting.append(f"rate {multiple * loads[1]}")
    elif any(loads[1:]):
        fitting.append("unicast rates " + ",".join(str(multiple * load) for load in loads[1:]))
    if _shortest_frame(multiple * load for load in loads) > MAX_FRAME_SLOTS:
        fitting[-1] += ", once rounded down to simpler fractions"
    return InputError(
        f"these rates do not fit: {reason}. "
        f"The largest multiple of the request that fits is {multiple} ({' and '.join(fitting)})"
    )
