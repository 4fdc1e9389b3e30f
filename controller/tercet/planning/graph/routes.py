"""Finds routes from one source that share no relay.

In all of these functions, routes pass no `taken` relay, and no source but those in `through`.
"""

from collections.abc import Collection, Mapping, Sequence

from tercet.planning.graph.flows import Goal, MaxFlow, MinCostFlow
from tercet.planning.graph.network import Network, Route

# Above this many nodes, it pays to see whether the routes exist before looking for the cheapest.
LARGE_NETWORK = 1_000


def count_routes(
    network: Network,
    start: int,
    ends: Sequence[int],
    *,
    taken: Collection[int] = (),
    through: Collection[int] = (),
) -> int:
    """Return the largest number of disjoint routes from one source to any of `ends`."""
    at_most = min(len(network.neighbours[start]), sum(len(network.neighbours[end]) for end in ends))
    return MaxFlow(network, start, [Goal(at_most, ends)], taken=taken, through=through).fill()


def disjoint_routes(
    network: Network,
    start: int,
    goals: Sequence[Goal],
    *,
    taken: Collection[int] = (),
    through: Collection[int] = (),
    prices: Mapping[int, int] | None = None,
) -> list[Route] | None:
    """Return the cheapest disjoint routes that meet the goals, or None if there are too few.

    Without prices on relays, the cheapest have the fewest hops in all. The relays of the goals' end sets
    must be among the taken, so that no other route passes them.
    """
    goals = [goal for goal in goals if goal.routes]
    if not goals:
        return []
    wanted = sum(goal.routes for goal in goals)
    is_large = network.size > LARGE_NETWORK
    if is_large and MaxFlow(network, start, goals, taken=taken, through=through).fill() < wanted:
        return None
    flow = MinCostFlow(network, start, goals, taken=taken, through=through, prices=prices or {})
    return flow.take_routes() if flow.fill() == wanted else None


def most_routes(
    network: Network, start: int, end: int, *, taken: Collection[int] = (), through: Collection[int] = ()
) -> list[Route]:
    """Return as many disjoint routes between two sources as there can be, with the fewest hops in all."""
    count = count_routes(network, start, [end], taken=taken, through=through)
    return disjoint_routes(network, start, [Goal(count, [end])], taken=taken, through=through) or []
