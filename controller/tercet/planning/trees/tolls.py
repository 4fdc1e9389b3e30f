"""What a strand pays at each sender. The planners set tolls to steer new trees away from busy senders."""

from math import fsum

from tercet.planning.trees.mesh import Members, Strand

# The solver's answers are this close to the numbers that they stand for.
TOLERANCE = 1e-6


class Tolls:
    def __init__(self, senders: int, hope: float, hop: float) -> None:
        self.plain = [0.0] * senders
        """The price of one packet."""
        self.parts: list[dict[int, dict[Members, float]]] = [{} for _ in range(senders)]
        """By relay, parent and members: the part of that price that is due, where a round is known."""
        self.hope = hope
        """Elsewhere a strand with k members saves `hope`/k of it, as if a round were to form."""
        self.hop = hop
        """The price of each link, which keeps trees small."""
        self.source_to_relay = 0.0
        """The price of a packet from a source to a relay. Such a link is never full, but it does send."""

    def passing(self, sender: int, parent: int, members: Members) -> float:
        if not members:
            return self.plain[sender]
        known = self.parts[sender].get(parent)
        if known and members in known:
            return self.plain[sender] * known[members]
        return self.plain[sender] * (1 - self.hope / members.bit_count())

    def cost(self, strand: Strand) -> float:
        # The built-in sum rounds differently from Python 3.12 on, and a last digit can decide between trees.
        return fsum(self.passing(*passage) for passage in strand.passages) + self.hop * len(strand.links)
