"""Plans lines, rings and line-stars for two or three sources at given rates, or says why they do not fit.

It works on *loads*. A session's load is the messages that it brings to each of its sources in a slot. So the
loads are 2R for multicast at the rate R, and then R12, R13 and R23 for unicast.
"""

from collections.abc import Sequence
from fractions import Fraction
from math import ceil

from tercet.errors import InputError
from tercet.planning.disjoint.search import disjoint_shapes
from tercet.planning.disjoint.whole_loads import WholeLoads
from tercet.planning.graph.network import PAIRS, Network, Shape
from tercet.planning.model import MAX_FRAME_SLOTS, Block, shortest_frame
from tercet.planning.named_rates import NO_FRAME, check_frame, describe_overload

Shares = dict[Shape, Fraction]


def blocks_for_rates(
    network: Network, cuts: Sequence[int], rates: Sequence[Fraction], fewest_sends: bool
) -> list[Block]:
    """Return disjoint blocks for the sessions' rates if any are found, and else blocks that share relays."""
    loads = [2 * rates[0], *rates[1:]]
    return network.blocks(
        _on_disjoint_shapes(network, cuts, loads, fewest_sends)
        or _on_shared_relays(network, cuts, loads, fewest_sends)
    )


def _on_disjoint_shapes(
    network: Network, cuts: Sequence[int], loads: Sequence[Fraction], fewest_sends: bool
) -> Shares | None:
    """Round each load up to a whole number, and look for disjoint shapes that would carry that much."""
    rounded = [Fraction(ceil(load)) for load in loads]
    if any(_load_on_cut(rounded, source) > cut for source, cut in enumerate(cuts)):
        return None
    multicast, *lines = map(int, rounded)
    whole = WholeLoads(multicast, tuple(lines))
    shapes = disjoint_shapes(network, whole)
    if shapes is None:
        return None
    check_frame(loads)
    # Without multicast there are only lines, which already have the fewest hops in all.
    if not (fewest_sends and multicast):
        return _shares_of(network, shapes, loads)

    from tercet.planning.fewest_sends import alternatives, expected_sends

    choices = (_shares_of(network, choice, loads) for choice in (shapes, *alternatives(network, whole)))
    return min(choices, key=lambda shares: expected_sends(network, shares))


def _shares_of(network: Network, shapes: Sequence[Shape], loads: Sequence[Fraction]) -> Shares:
    """Give all slots to every shape except the last of each session, which carries what is left."""
    left, shares = list(loads), {}
    for shape in sorted(shapes, key=lambda shape: (-shape.load, network.longest_path(shape))):
        session = network.session(shape)
        shares[shape] = min(Fraction(1), left[session] / shape.load)
        left[session] -= shares[shape] * shape.load
    return shares


def _on_shared_relays(
    network: Network, cuts: Sequence[int], loads: Sequence[Fraction], fewest_sends: bool
) -> Shares:
    """Let the linear program find shares for the loads, or raise InputError with what limits them."""
    # The cuts allow at most this multiple of the loads.
    on_cuts = [_load_on_cut(loads, source) for source in network.sources]
    by_cuts, source = min((cuts[source] / load, source) for source, load in enumerate(on_cuts) if load)
    reasons = []
    if by_cuts < 1:
        reasons.append(
            f"the cut of source {network.names[source]} carries {cuts[source]} a slot "
            f"and they need {on_cuts[source]}"
        )
        # Multicast alone can fill the cuts, and so can lines that have a source in common. Then that
        # multiple is the answer, and the solver is not needed.
        multicast, *unicast = loads
        if not any(unicast) or (not multicast and not all(unicast)):
            raise _refusal(network, reasons, by_cuts, loads)

    from tercet.planning.sharing.three_sources import program_from_corners

    program = program_from_corners(network, cuts, multicast=loads[0] > 0)
    total = sum(loads, Fraction(0))
    limit = program.maximise([load / total for load in loads], enough=total * min(by_cuts, Fraction(1)))
    if limit.total < total:
        if limit.relays:
            reasons.append(describe_overload(network, limit.relays))
        raise _refusal(network, reasons, limit.total / total, loads)
    check_frame(loads)
    shares = program.weights(loads, fewest_sends)
    if shares is None:
        raise InputError(NO_FRAME)
    return shares


def _load_on_cut(loads: Sequence[Fraction], source: int) -> Fraction:
    """Return the messages per slot that all sessions together bring to one source."""
    multicast, *unicast = loads
    return multicast + sum(load for pair, load in zip(PAIRS, unicast, strict=True) if source in pair)


def _refusal(
    network: Network, reasons: Sequence[str], multiple: Fraction, loads: Sequence[Fraction]
) -> InputError:
    """Say why the loads do not fit, and name the rates of the largest multiple that does."""
    multicast, *unicast = fitting = [multiple * load for load in loads]
    rates = [f"multicast rate {multicast / 2}"] if loads[0] else []
    if len(network.sources) == 2:
        rates.append(f"rate {unicast[0]}")
    elif any(loads[1:]):
        rates.append("unicast rates " + ",".join(map(str, unicast)))
    if shortest_frame(fitting) > MAX_FRAME_SLOTS:
        rates[-1] += ", once rounded down to simpler fractions"
    return InputError(
        f"these rates do not fit: {'; '.join(reasons)}. "
        f"The largest multiple of the request that fits is {multiple} ({' and '.join(rates)})"
    )
