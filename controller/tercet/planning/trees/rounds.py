"""Works out which trees each sender of a finished block of trees sends together, as a round."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from tercet.planning.model import Block


class Sender(NamedTuple):
    """What can send one packet a slot: a relay, or a source on its link to one listener."""

    node: str
    listener: str | None


class TreeAtSender(NamedTuple):
    """A tree as one sender sees it. A source sends plain, so there the parent does not matter."""

    tree: int
    """Its index in `Block.trees`."""
    parent: str | None
    children: tuple[str, ...]


class TreeGroup(NamedTuple):
    """The trees of one round, or a single tree that is sent plain."""

    sender: Sender
    trees: tuple[TreeAtSender, ...]

    @property
    def packets(self) -> int:
        return max(1, len(self.trees) - 1)


def group_trees(block: Block, sources: Sequence[str]) -> list[TreeGroup]:
    """Form as many rounds as possible at each relay, and leave every other tree in a group of its own."""
    groups = []
    # By relay and members, and then by parent.
    at_relays: dict[tuple[str, frozenset[str]], dict[str, list[TreeAtSender]]] = defaultdict(dict)
    for index, tree in enumerate(block.trees):
        children: dict[str, list[str]] = defaultdict(list)
        for parent, child in tree.links:
            children[parent].append(child)
        for parent, node in tree.links:
            if parent in sources:
                groups.append(TreeGroup(Sender(parent, node), (TreeAtSender(index, None, (node,)),)))
            if node not in sources:
                by_parent = at_relays[node, frozenset([parent, *children[node]])]
                by_parent.setdefault(parent, []).append(TreeAtSender(index, parent, tuple(children[node])))
    for (relay, members), by_parent in at_relays.items():
        queues = list(by_parent.values())
        # A round takes one tree from each member.
        rounds = list(zip(*queues, strict=False)) if block.coded and len(queues) == len(members) else []
        plain = [(sent,) for queue in queues for sent in queue[len(rounds) :]]
        groups += [TreeGroup(Sender(relay, None), trees) for trees in (*rounds, *plain)]
    return groups
