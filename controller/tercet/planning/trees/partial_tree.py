"""A tree while it is grown: it does not reach all sources yet."""

from collections.abc import Iterable, Iterator

from tercet.planning.trees.prices import Prices
from tercet.planning.trees.search_graph import Members, SearchGraph, each_member

LinkedPath = tuple[int, "LinkedPath | None"]
"""A path as a linked list: its last node, and the path before that node."""

# A new branch also pays this part of the price of the links above it, so the shallower of two equals wins.
DEPTH_WEIGHT = 0.6


class PartialTree:
    """A part that is connected to the source, and *detached* subtrees that are still to be attached to it.

    A new tree starts as its source alone, and each other source is a detached subtree of one node.
    """

    def __init__(
        self, graph: SearchGraph, source: int, links: Iterable[tuple[int, int]], detach: Iterable[int]
    ) -> None:
        """Cut each node of `detach` from its parent, and drop the relays that then lead to no source."""
        self._graph = graph
        self.source = source
        self.parents: dict[int, int] = {}
        self._children: dict[int, Members] = {}
        roots = set(detach)
        # Going from the leaves up, a node has a height once it is known to lead to a source.
        heights = dict.fromkeys(graph.sources, 0)
        for parent, node in reversed(list(links)):
            if node in heights and node not in roots:
                self._link(parent, node)
                heights[parent] = max(heights.get(parent, 0), heights[node] + 1)
        self.detached = {root: heights[root] for root in sorted(roots) if root in heights}
        """The root of each detached subtree, with that subtree's height."""
        self._depths: dict[int, int] = {}
        """The depth of each node that is connected to the source."""
        self._record_depths(source, 0)

    def extensions(self, prices: Prices, closed: set[int]) -> Iterator[tuple[float, int, int, int]]:
        """Yield (added cost, child, parent, child's depth) for each link to a node that is not closed."""
        graph, first_relay = self._graph, len(self._graph.sources)
        for node, depth in self._depths.items():
            base_cost, members = prices.link * (1 + DEPTH_WEIGHT * depth), 0
            if node >= first_relay:
                # A further child changes the relay's members, so the new visit's price replaces the old.
                members = self._children[node] | 1 << self.parents[node]
                base_cost -= prices.of_visit(node, self.parents[node], members)
            for child in graph.neighbours[node]:
                if child in closed:
                    continue
                if members:
                    sending = prices.of_visit(node, self.parents[node], members | 1 << child)
                elif child < first_relay:
                    sending = prices.packet[graph.link_senders[node, child]]
                else:
                    sending = prices.source_to_relay
                yield base_cost + sending, child, node, depth + 1

    def cost_at_root(self, root: int, parent: int, prices: Prices) -> float:
        """Return what a detached subtree pays at its root, if it is attached to this parent."""
        if root in self._graph.sources:
            return 0
        return prices.of_visit(root, parent, self._children[root] | 1 << parent)

    def attach(self, path: LinkedPath) -> None:
        """Add a path that leads from the connected part to the root of a detached subtree."""
        node, before = path
        del self.detached[node]
        while before:
            child = node
            node, before = before
            self._link(node, child)
        self._record_depths(child, self._depths[node] + 1)

    def _link(self, parent: int, child: int) -> None:
        self.parents[child] = parent
        self._children[parent] = self._children.get(parent, 0) | 1 << child

    def _record_depths(self, root: int, depth: int) -> None:
        """Note that the subtree below `root` is now connected, with `root` at this depth."""
        self._depths[root] = depth
        queue = [root]
        for node in queue:
            for child in each_member(self._children.get(node, 0)):
                self._depths[child] = self._depths[node] + 1
                queue.append(child)
