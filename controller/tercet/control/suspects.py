"""The links that were given up, and when their probes have shown that they answer again."""

from collections import Counter
from collections.abc import Iterable

Link = frozenset[int]

# What each end must hear. It doubles whenever the same link is given up again, so that none flaps for long.
PROBES_TO_HEAR = 4
_MOST_DOUBLINGS = 10


class Suspects:
    def __init__(self) -> None:
        self.links: set[Link] = set()
        self._times: Counter[Link] = Counter()
        self._heard: Counter[tuple[int, int]] = Counter()

    def add(self, node: int, silent: Iterable[int]) -> list[Link]:
        """Return the links that are newly given up."""
        news = sorted({frozenset((node, other)) for other in silent} - self.links, key=sorted)
        for one, other in news:
            self._heard[one, other] = self._heard[other, one] = 0
        self.links.update(news)
        self._times.update(news)
        return news

    def hear(self, node: int, heard: Iterable[tuple[int, int]]) -> list[Link]:
        """Return the links that now work in both directions. They are suspects no longer."""
        answering = []
        for other, count in heard:
            if (link := frozenset((node, other))) in self.links:
                self._heard[node, other] += count
                needed = PROBES_TO_HEAR << min(self._times[link] - 1, _MOST_DOUBLINGS)
                if min(self._heard[node, other], self._heard[other, node]) >= needed:
                    answering.append(link)
        self.links.difference_update(answering)
        return answering

    def forget(self, node: int) -> list[Link]:
        """A node that has died explains its links' silence. Return those links."""
        gone = [link for link in self.links if node in link]
        self.links.difference_update(gone)
        return gone

    def neighbours(self, node: int) -> set[int]:
        return {end for link in self.links if node in link for end in link} - {node}
