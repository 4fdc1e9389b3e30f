"""Finds cheap trees under given prices.

The cheapest tree through all sources is a Steiner tree, which is NP-hard to find. So this uses the shortest
path heuristic: it attaches one source after another to the tree, each by the cheapest path.
"""

from collections.abc import Iterable, Iterator, Mapping
from heapq import heappop, heappush
from math import inf
from random import Random

from tercet.planning.budget import Budget
from tercet.planning.trees.partial_tree import LinkedPath, PartialTree
from tercet.planning.trees.prices import Prices
from tercet.planning.trees.search_graph import Members, NumberedTree, SearchGraph

# In steps of the budget: the work on each link of a tree outside the path searches, and on each queued path.
STEPS_PER_LINK = 12
STEPS_PER_PATH = 3


class TreeGrower:
    """Makes trees for all stages of one search, which share its graph, its budget and its random numbers.

    A method that takes `max_depth` returns None if it finds no way to stay within that depth.
    """

    def __init__(self, graph: SearchGraph, budget: Budget) -> None:
        self.graph = graph
        self.budget = budget
        self.random = Random(0)

    def grow(self, source: int, prices: Prices, max_depth: float = inf) -> NumberedTree | None:
        """Grow a new tree from the source."""
        destinations = [node for node in self.graph.sources if node != source]
        return self._complete(PartialTree(self.graph, source, (), destinations), prices, max_depth)

    def grow_small(self, source: int) -> NumberedTree:
        """Grow a tree with few links, however busy its senders are."""
        tree = self.grow(source, Prices(self.graph, link=1))
        assert tree, "the sources are connected, and the depth has no limit"
        return tree

    def regrow(
        self, tree: NumberedTree, detach: Iterable[int], prices: Prices, max_depth: float = inf
    ) -> NumberedTree | None:
        """Cut these nodes from their parents, and attach each again together with what is below it."""
        return self._complete(PartialTree(self.graph, tree.source, tree.links, detach), prices, max_depth)

    def vary(self, tree: NumberedTree, prices: Prices, max_depth: float = inf) -> NumberedTree | None:
        """Regrow the tree at a few nodes that are chosen at random."""
        count = min(self.random.choice((1, 2, 3, len(self.graph.sources))), len(tree.links))
        detach = [child for _, child in self.random.sample(tree.links, count)]
        return self.regrow(tree, detach, prices, max_depth)

    def reroot(self, tree: NumberedTree, source: int) -> NumberedTree:
        """Return the tree with the same links that starts at this source."""
        self.budget.spend(STEPS_PER_LINK * len(tree.links))
        return self.graph.tree_from(source, tree.links)

    def from_every_source(self, tree: NumberedTree) -> Iterator[NumberedTree]:
        """Yield the tree rooted at each source in turn. Together these form a round at each of its relays."""
        return (self.reroot(tree, source) for source in self.graph.sources)

    def _complete(self, partial: PartialTree, prices: Prices, max_depth: float) -> NumberedTree | None:
        # Always attaching the nearest subtree would give the same tree each time. So half of all trees
        # start with one that is chosen at random.
        if partial.detached and self.random.random() < 0.5:
            root = self.random.choice(list(partial.detached))
            if path := self._cheapest_path(partial, {root: partial.detached[root]}, prices, max_depth):
                partial.attach(path)
        while partial.detached:
            path = self._cheapest_path(partial, partial.detached, prices, max_depth)
            if path is None:
                return None
            partial.attach(path)
        self.budget.spend(STEPS_PER_LINK * len(partial.parents))
        return self.graph.tree_from(partial.source, partial.parents.items())

    def _cheapest_path(
        self, partial: PartialTree, goals: Mapping[int, int], prices: Prices, max_depth: float
    ) -> LinkedPath | None:
        """Search from the tree's connected part to the nearest of `goals`, a part of `partial.detached`.

        This is Dijkstra's search, except that a relay may be expanded again by a dearer path. That happens
        if a round waits there for a tree from that path's side, since the relay is then cheaper to leave.
        It also happens if the depth is limited and that path is shallower.
        """
        closed = {*partial.parents, *partial.detached, partial.source}.difference(goals)
        is_depth_limited = max_depth < inf
        usual = 1 - prices.round_chance / 2  # the fraction of a packet that a path pays where no round waits
        # Each entry is (cost, node, parent, depth, the path before the node).
        queue: list[tuple[float, int, int, int, LinkedPath]] = []
        cheapest: dict[int, tuple[float, int]] = {}  # the cost and depth of the cheapest path to each relay
        expanded_at_depth: dict[int, int] = {}
        best_cost, best_path = inf, None

        def reach(cost: float, node: int, parent: int, depth: int, before: LinkedPath) -> None:
            nonlocal best_cost, best_path
            if node in goals:
                cost += partial.cost_at_root(node, parent, prices)
                if cost < best_cost and depth + goals[node] <= max_depth:
                    best_cost, best_path = cost, (node, before)
            elif depth < max_depth:
                known_cost, known_depth = cheapest.get(node, (inf, 0))
                if cost < known_cost:
                    cheapest[node] = cost, depth
                elif not (prices.fractions[node].get(parent) or (is_depth_limited and depth < known_depth)):
                    return
                heappush(queue, (cost, node, parent, depth, before))

        steps = len(partial.parents)
        for cost, node, parent, depth in partial.extensions(prices, closed):
            steps += STEPS_PER_PATH
            if cost < best_cost:
                reach(cost, node, parent, depth, (parent, None))
        while queue and queue[0][0] < best_cost:
            cost, node, parent, depth, before = heappop(queue)
            steps += STEPS_PER_PATH
            if node in expanded_at_depth and _contains(before, node):
                continue
            fractions = prices.fractions[node].get(parent, {})
            if node not in expanded_at_depth or (is_depth_limited and depth < expanded_at_depth[node]):
                expanded_at_depth[node] = depth
                children = self.graph.neighbours[node]
            else:
                children = _discounted_children(fractions, parent, usual)
            steps += len(children)
            for child in children:
                if child not in closed and child != parent:
                    # This is `prices.of_visit` for two members. Writing it out saves 11% of a typical plan.
                    fraction = fractions.get(1 << parent | 1 << child, usual) if fractions else usual
                    onward = cost + prices.link + prices.packet[node] * fraction
                    if onward < best_cost:
                        reach(onward, child, node, depth + 1, (node, before))
        self.budget.spend(steps)
        return best_path


def _discounted_children(fractions: Mapping[Members, float], parent: int, usual: float) -> list[int]:
    """Return the neighbours to which a path from `parent` pays less than usual, thanks to a round of two."""
    return [
        (members ^ 1 << parent).bit_length() - 1  # the member that is not the parent
        for members, fraction in fractions.items()
        if fraction < usual and members.bit_count() == 2
    ]


def _contains(path: LinkedPath | None, node: int) -> bool:
    while path:
        last, path = path
        if last == node:
            return True
    return False
