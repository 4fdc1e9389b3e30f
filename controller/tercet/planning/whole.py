"""Plans of whole blocks, which share no relay and so need no frame: the corner points, and what lies near."""

from collections.abc import Collection, Iterator, Sequence

from tercet.planning.flows import Goal, disjoint_routes
from tercet.planning.multicast import Order
from tercet.planning.network import PAIRS, Network, Shape, line, others
from tercet.planning.shorten import short_decomposition


def corner(cuts: Sequence[int], kind: str) -> Order:
    """The corner point that a kind of demand asks for."""
    if len(cuts) == 2:
        return Order(0, (cuts[0], 0, 0))
    if kind == "unicast":
        return unicast_corner(cuts, 2)
    h = min(cuts)
    return Order(h, tuple(min(cuts[a], cuts[b]) - h for a, b in PAIRS)) if kind == "combined" else Order(h)


def unicast_corner(cuts: Sequence[int], third: int) -> Order:
    """The most lines between the other two sources, then what is left of their cuts."""
    most = min(cuts[source] for source in others(third))
    return Order(0, tuple(cuts[a + b - third] - most if third in (a, b) else most for a, b in PAIRS))


def whole_shapes(network: Network, order: Order, taken: Collection[int] = ()) -> list[Shape] | None:
    """Disjoint shapes that fill the order, and avoid the taken relays.

    With none taken it succeeds at every corner point. It may miss elsewhere.
    """
    return next((shapes for shapes in _attempts(network, order, taken) if shapes is not None), None)


def _attempts(network: Network, order: Order, taken: Collection[int]) -> Iterator[list[Shape] | None]:
    if not order.units:
        yield _lines(network, order.lines, taken)
        return
    if order.lines.count(0) >= 2:
        yield short_decomposition(network, order, taken)
    if multicast := short_decomposition(network, Order(order.units), taken):
        lines = _lines(network, order.lines, {*taken, *network.occupied(multicast)})
        yield lines and multicast + lines
    if lines := _lines(network, order.lines, taken):
        multicast = short_decomposition(network, Order(order.units), {*taken, *network.occupied(lines)})
        yield multicast and multicast + lines


def _lines(network: Network, counts: Sequence[int], taken: Collection[int] = ()) -> list[Shape] | None:
    if 0 in counts:
        # The lines have a source in common, so they are one flow, and this finds them if they exist.
        common = 0 if counts[2] == 0 else 2 - counts.index(0)
        return _lines_from(network, common, counts, taken)
    for common in network.sources:
        opposite = [count if pair == others(common) else 0 for pair, count in zip(PAIRS, counts, strict=True)]
        first = _lines(network, opposite, taken)
        if first and (rest := _lines_from(network, common, counts, {*taken, *network.occupied(first)})):
            return first + rest
    return None


def _lines_from(
    network: Network, start: int, counts: Sequence[int], taken: Collection[int]
) -> list[Shape] | None:
    ends = [source for source in network.sources if source != start]
    goals = [Goal(counts[start + end - 1], [end]) for end in ends]
    routes = disjoint_routes(network, start, goals, taken=taken, through=ends)
    return None if routes is None else [line(route) for route in routes]
