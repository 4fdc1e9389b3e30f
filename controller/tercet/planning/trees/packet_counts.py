"""Counts the packets that each sender needs in a frame, while a search adds and removes trees."""

from collections.abc import Iterable

from tercet.planning.trees.search_graph import Members, NumberedTree, SearchGraph, each_member


class PacketCounts:
    """A sender needs one packet for each tree that visits it, less one for each round."""

    def __init__(self, graph: SearchGraph, coded: bool, trees: Iterable[NumberedTree] = ()) -> None:
        self.by_sender = [0] * graph.sender_count
        self.entering: dict[tuple[int, Members], dict[int, int]] = {}
        """`entering[relay, members][member]` counts the trees with these members that come from that one.

        A round takes one tree from each member, so the least of these counts is the number of rounds.
        """
        self._coded = coded
        self._first_relay = len(graph.sources)
        self._from_sources_to_relays = 0
        for tree in trees:
            self.add(tree)

    @property
    def needed_slots(self) -> int:
        """The shortest frame that holds the packets of the busiest sender."""
        return max(self.by_sender)

    @property
    def sends(self) -> int:
        """All transmissions of a frame. That includes those from sources to relays, which have no sender."""
        return sum(self.by_sender) + self._from_sources_to_relays

    def add(self, tree: NumberedTree) -> None:
        self._change(tree, 1)

    def remove(self, tree: NumberedTree) -> None:
        self._change(tree, -1)

    def _change(self, tree: NumberedTree, change: int) -> None:
        for sender, parent, members in tree.visits:
            self.by_sender[sender] += change
            if members and parent < self._first_relay:
                self._from_sources_to_relays += change
            if members and self._coded:
                if (sender, members) not in self.entering:
                    self.entering[sender, members] = dict.fromkeys(each_member(members), 0)
                entering = self.entering[sender, members]
                rounds_before = min(entering.values())
                entering[parent] += change
                self.by_sender[sender] -= min(entering.values()) - rounds_before
