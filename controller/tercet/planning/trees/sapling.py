"""A tree that does not reach all sources yet, and the loose branches that are still to join it."""

from collections.abc import Iterable, Iterator

from tercet.planning.trees.mesh import Members, Mesh, each_member
from tercet.planning.trees.tolls import Tolls

Trail = tuple[int, "Trail | None"]
"""A path backwards: its last node, and the path before that."""

# A new branch pays this part of the links above it again, so that the shallower of two equals wins.
DEPTH_WEIGHT = 0.6


class Sapling:
    def __init__(
        self, mesh: Mesh, source: int, links: Iterable[tuple[int, int]], loose: Iterable[int]
    ) -> None:
        """Each loose node leaves its parent, and relays that then lead to no source are dropped."""
        self._mesh = mesh
        self.source = source
        self.parents: dict[int, int] = {}
        self._children: dict[int, Members] = {}
        cut, heights = set(loose), dict.fromkeys(mesh.sources, 0)
        for parent, node in reversed(list(links)):
            if node in heights and node not in cut:
                self._link(parent, node)
                heights[parent] = max(heights.get(parent, 0), heights[node] + 1)
        self.loose = {node: heights[node] for node in sorted(cut) if node in heights}
        """The top of each loose branch, with the branch's height."""
        self._depths: dict[int, int] = {}
        self._settle(source, 0)

    def shoots(self, tolls: Tolls, closed: set[int]) -> Iterator[tuple[float, int, int, int]]:
        """Each link by which the tree can grow: its added toll, its child and parent, and its depth."""
        mesh, first_relay = self._mesh, len(self._mesh.sources)
        for node, depth in self._depths.items():
            start, members = tolls.hop * (1 + DEPTH_WEIGHT * depth), 0
            if node >= first_relay:
                members = self._children[node] | 1 << self.parents[node]
                start -= tolls.passing(node, self.parents[node], members)
            for child in mesh.neighbours[node]:
                if child in closed:
                    continue
                price = start
                if members:
                    price += tolls.passing(node, self.parents[node], members | 1 << child)
                elif child < first_relay:
                    price += tolls.plain[mesh.link_senders[node, child]]
                else:
                    price += tolls.source_to_relay
                yield price, child, node, depth + 1

    def toll_at(self, top: int, parent: int, tolls: Tolls) -> float:
        """What a loose branch pays at its top if it hangs from this parent."""
        return (
            0 if top in self._mesh.sources else tolls.passing(top, parent, self._children[top] | 1 << parent)
        )

    def join(self, trail: Trail) -> None:
        """Add a path from the tree to the top of a loose branch."""
        node, before = trail
        del self.loose[node]
        while before:
            self._link(before[0], node)
            top, (node, before) = node, before
        self._settle(top, self._depths[node] + 1)

    def _link(self, parent: int, child: int) -> None:
        self.parents[child] = parent
        self._children[parent] = self._children.get(parent, 0) | 1 << child

    def _settle(self, top: int, depth: int) -> None:
        self._depths[top] = depth
        branch = [top]
        for node in branch:
            for child in each_member(self._children.get(node, 0)):
                self._depths[child] = self._depths[node] + 1
                branch.append(child)
