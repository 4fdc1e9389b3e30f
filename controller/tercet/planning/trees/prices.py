"""What a tree costs. Each search sets prices of its own, to steer new trees away from busy senders."""

from math import fsum

from tercet.planning.trees.search_graph import Members, NumberedTree, SearchGraph

# The solver's answers are this close to the numbers that they stand for.
TOLERANCE = 1e-6


class Prices:
    """A tree pays for a packet at each sender that it visits, and a little for each of its links.

    The k trees of a round need only k − 1 packets. So at a relay, a tree that may join a round pays
    only a fraction of a packet.
    """

    def __init__(self, graph: SearchGraph, *, link: float, round_chance: float = 0) -> None:
        self.packet = [0.0] * graph.sender_count
        """The price of one packet at each sender."""
        self.fractions: list[dict[int, dict[Members, float]]] = [{} for _ in range(graph.sender_count)]
        """`fractions[relay][parent][members]` is the fraction of a packet that such a visit pays.

        There is an entry only where other trees with these members already pass the relay.
        """
        self.round_chance = round_chance
        """The assumed chance that a round forms where `fractions` has no entry.

        A round saves each of its k trees 1/k of a packet, so such a visit pays 1 − `round_chance`/k.
        """
        self.link = link
        """The price of each link, which keeps trees small."""
        self.source_to_relay = 0.0
        """The price of a packet from a source to a relay. It matters only when transmissions are counted."""

    def of_visit(self, sender: int, parent: int, members: Members) -> float:
        if not members:
            return self.packet[sender]
        fractions = self.fractions[sender].get(parent)
        if fractions and members in fractions:
            return self.packet[sender] * fractions[members]
        return self.packet[sender] * (1 - self.round_chance / members.bit_count())

    def of_tree(self, tree: NumberedTree) -> float:
        # The built-in sum rounds differently from Python 3.12 on, and a last digit can decide between trees.
        return fsum(self.of_visit(*visit) for visit in tree.visits) + self.link * len(tree.links)
