"""The graph in which trees are sought, and a tree in that graph's node numbers."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from tercet.planning.graph.network import Network
from tercet.planning.model import Tree
from tercet.planning.trees.thinning import useful_links

Members = int
"""A tree's parent and children at a relay, as a bit set: bit n is set if node n is one of them.

Only trees with the same members can form a round.
"""


class Visit(NamedTuple):
    """A tree's use of one sender, which costs that sender a packet in each frame."""

    sender: int
    parent: int
    """The node from which the message reaches the relay. On a link between sources, the source that sends."""
    members: Members
    """It is empty on a link between sources, because a source sends plain and forms no rounds."""


class NumberedTree(NamedTuple):
    """A `Tree` in the node numbers of a `SearchGraph`, which makes it with `tree_from`."""

    source: int
    links: tuple[tuple[int, int], ...]
    """Each is (parent, child). They are in breadth-first order, so that equal trees compare equal."""
    visits: tuple[Visit, ...]
    depth: int


class SearchGraph:
    """The part of a network that trees may use. Its nodes are numbered, with the sources first.

    A *sender* is what can send only one packet a slot: a relay, or one direction of a link between two
    sources. A relay's number as a sender is its node number, and the links' numbers come after the nodes'.
    A link from a source to a relay is not a sender: the relay is always full before that link is.
    """

    def __init__(self, network: Network) -> None:
        self.sources = network.sources
        kept = useful_links(network)
        number = {node: index for index, node in enumerate(kept)}
        self.names = [network.names[node] for node in kept]
        self.neighbours = [sorted(number[neighbour] for neighbour in kept[node]) for node in kept]
        between_sources = [(u, v) for u in self.sources for v in self.neighbours[u] if v in self.sources]
        self.link_senders = {link: sender for sender, link in enumerate(between_sources, start=len(kept))}
        self._hops_from = [self._count_hops(source) for source in self.sources]

    @property
    def sender_count(self) -> int:
        """The length of a list that has an entry for each sender's number."""
        return len(self.names) + len(self.link_senders)

    @property
    def least_depth(self) -> int:
        """The hops between the two sources that are furthest apart. Some tree must be this deep."""
        return max(hops[source] for hops in self._hops_from for source in self.sources)

    def tree_from(self, source: int, links: Iterable[tuple[int, int]]) -> NumberedTree:
        """Root these links, in either direction, at the source, and prune branches that reach no source."""
        neighbours: dict[int, set[int]] = {}
        for u, v in links:
            neighbours.setdefault(u, set()).add(v)
            neighbours.setdefault(v, set()).add(u)

        depths, queue = {source: 0}, [source]
        breadth_first: list[tuple[int, int]] = []
        for node in queue:
            for child in sorted(neighbours[node]):
                if child not in depths:
                    depths[child] = depths[node] + 1
                    queue.append(child)
                    breadth_first.append((node, child))

        # Going from the leaves up, a relay that has no children yet leads to no source.
        first_relay = len(self.sources)
        children: dict[int, Members] = {}
        kept, visits = [], []
        for parent, node in reversed(breadth_first):
            if node >= first_relay:
                if node not in children:
                    continue
                visits.append(Visit(node, parent, children[node] | 1 << parent))
            elif parent < first_relay:
                visits.append(Visit(self.link_senders[parent, node], parent, members=0))
            children[parent] = children.get(parent, 0) | 1 << node
            kept.append((parent, node))
        _, deepest = kept[0]
        return NumberedTree(source, tuple(reversed(kept)), tuple(visits), depths[deepest])

    def shortest_path_tree(self, source: int) -> NumberedTree:
        """Return a tree that reaches every other source in the fewest hops."""
        hops = self._hops_from[source]
        links = [(min(self.neighbours[node], key=hops.__getitem__), node) for node in hops if node != source]
        return self.tree_from(source, links)

    def named(self, tree: NumberedTree) -> Tree:
        return Tree(self.names[tree.source], tuple((self.names[u], self.names[v]) for u, v in tree.links))

    def _count_hops(self, source: int) -> dict[int, int]:
        """Return the hops from the source to each node that it can reach."""
        hops, queue = {source: 0}, [source]
        for node in queue:
            for neighbour in self.neighbours[node]:
                if neighbour not in hops:
                    hops[neighbour] = hops[node] + 1
                    queue.append(neighbour)
        return hops


def each_member(members: Members) -> Iterator[int]:
    """Yield the nodes of a bit set, the lowest first."""
    while members:
        lowest_bit = members & -members
        yield lowest_bit.bit_length() - 1
        members ^= lowest_bit
