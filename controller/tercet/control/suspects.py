"""The links that have been given up, and whether they answer again.

A node reports a neighbour as silent when its repairs go unanswered for too long. The supervisor then gives
the link up and plans around it, while both ends send probes over it. It is a *suspect* until each end has
heard enough of those.
"""

from collections import Counter
from collections.abc import Iterable

Link = frozenset[int]

# The probes that each end must hear. The number doubles whenever the same link is given up again, so that a
# bad link does not keep going in and out of the plan.
PROBES_TO_HEAR = 4
_MOST_DOUBLINGS = 10


class Suspects:
    def __init__(self) -> None:
        self.links: set[Link] = set()
        self._times_given_up: Counter[Link] = Counter()
        self._heard: Counter[tuple[int, int]] = Counter()
        """For a node and its neighbour, the probes that the node has heard since the link was given up."""

    def add(self, node: int, silent: Iterable[int]) -> list[Link]:
        """Give up a node's links to its `silent` neighbours. Return those that were not suspects before."""
        new_links = sorted({frozenset((node, other)) for other in silent} - self.links, key=sorted)
        for one, other in new_links:
            self._heard[one, other] = self._heard[other, one] = 0
        self.links.update(new_links)
        self._times_given_up.update(new_links)
        return new_links

    def hear(self, node: int, heard: Iterable[tuple[int, int]]) -> list[Link]:
        """Count the probes that a node has heard from each neighbour.

        Return the links that now work in both directions. They are suspects no longer.
        """
        answering = []
        for other, count in heard:
            if (link := frozenset((node, other))) in self.links:
                self._heard[node, other] += count
                needed = PROBES_TO_HEAR << min(self._times_given_up[link] - 1, _MOST_DOUBLINGS)
                if min(self._heard[node, other], self._heard[other, node]) >= needed:
                    answering.append(link)
        self.links.difference_update(answering)
        return answering

    def forget(self, node: int) -> list[Link]:
        """Stop suspecting a dead node's links, since its death explains their silence. Return them."""
        gone = [link for link in self.links if node in link]
        self.links.difference_update(gone)
        return gone

    def neighbours(self, node: int) -> set[int]:
        """Return the other ends of this node's suspect links."""
        return {end for link in self.links if node in link for end in link} - {node}
