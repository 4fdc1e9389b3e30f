"""Gathers what a reader finds into a simple undirected graph, and says what that changed."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any

from tercet.errors import InputError
from tercet.phrases import counted, listed, quoted
from tercet.topology.attributes import Place, label_and_place
from tercet.topology.limits import MAX_LINKS, MAX_NESTING, MAX_NODES
from tercet.topology.losses import losses
from tercet.topology.quality import Column, Link, Qualities
from tercet.topology.reading import Grounds, Reading

__all__ = ["NEEDS_RANGE", "Builder", "Link"]

NEEDS_RANGE = "this lists positions and no links: give --range DISTANCE to link the nodes within it"

# JSON's escapes can spell half of a UTF-16 pair, which cannot be printed or sent to a node.
_LONE_SURROGATE = re.compile("[\ud800-\udfff]")


class Builder:
    """Every reader fills one of these, so all formats share their limits, messages and notes.

    A reader calls `add_node` and `add_link` in the order of the file. A link may name a node that is
    declared later, or never. `finish` then resolves all names and merges the links.
    """

    def __init__(
        self, origin: str, name: str = "", link_range: float | None = None, quality: str | None = None
    ) -> None:
        self.origin = origin
        """What errors call the input, such as the file's path."""
        self.name = name
        self.link_range = link_range
        self.format: str | None = None
        """As --format names it. It and its `grounds` are set by `decide_format`."""
        self.grounds = Grounds.GUESS
        self.qualities = Qualities(quality)
        self.directed = False
        self.states_all_links = False
        """If so, a file without links is a network without links, and not a list of positions."""
        self.loss_method = ""
        self.sources: tuple[str, ...] = ()
        self.nodes: dict[str, None] = {}
        self.changes: list[str] = []
        """Phrases for the one line that says what reading changed."""
        self.warnings: list[str] = []
        self.left_out: Counter[str] = Counter()
        """Counts what the file lists but is no part of the network, by kind: "client", for example."""
        self._links: list[Link] = []
        self._incomplete_links: list[str] = []
        self._owners: dict[str, str | None] = {}
        """The node that has each address, or None if several nodes claim it."""
        self._ends: dict[str, str] = {}
        """Each name that a link uses, mapped to itself so that all its links can share one string."""
        self._labels: dict[str, str] = {}
        self._places: dict[str, Place] = {}
        self._repeated_nodes = 0

    @property
    def has_links(self) -> bool:
        return bool(self._links)

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.origin}{f', line {line}' if line else ''}: {cause}")

    def decide_format(self, format: str, grounds: Grounds = Grounds.SIGNATURE) -> str:
        """Record the file's format, unless the user has stated one. Returns the format that now holds."""
        if self.grounds is not Grounds.STATED or self.format is None:
            self.format, self.grounds = format, grounds
        return self.format

    def doubt_format(self, cause: str, line: int | None = None) -> None:
        """Report evidence that the file is not in the format in which it is being read.

        This is ignored if the user has stated the format, and is a warning if the file's extension gave it.
        Otherwise it is an error. So the caller must be able to go on after it.
        """
        if self.grounds is Grounds.EXTENSION:
            self.warnings.append(f"read as its extension says, but {cause}")
        elif self.grounds is not Grounds.STATED:
            raise self.error(cause, line)

    def check_nesting(self, depth: int, line: int | None = None) -> None:
        if depth > MAX_NESTING:
            raise self.error(f"nested deeper than the limit of {MAX_NESTING} levels", line)

    def check_size(self, nodes: int = 0, links: int = 0) -> None:
        if nodes > MAX_NODES:
            raise self.error(f"more than the limit of {MAX_NODES:,} nodes")
        if links > MAX_LINKS:
            raise self.error(f"more than the limit of {MAX_LINKS:,} links")

    def may_exceed_limits(self, entries: int) -> bool:
        """Whether a file with at most so many nodes or links could be too large.

        If so, a reader counts before it parses, so that a refusal takes little time and memory.
        Each link may name two new nodes.
        """
        return entries > min(MAX_NODES // 2, MAX_LINKS)

    def add_node(self, node: str, attributes: Mapping[Any, Any] | None = None) -> None:
        self._repeated_nodes += node in self.nodes
        self.nodes[node] = None
        self.check_size(nodes=len(self.nodes))
        if attributes:
            self.describe_node(node, attributes)

    def describe_node(self, node: str, attributes: Mapping[Any, Any]) -> None:
        label, place = label_and_place(attributes)
        if label is not None:
            self._labels[node] = label
        if place is not None:
            self._places[node] = place

    def add_address(self, address: str, node: str) -> None:
        """Add another name that links may use for a node, such as the address of its second radio."""
        if self._owners.setdefault(address, node) != node:
            self._owners[address] = None
        self.check_size(nodes=len(self._owners))

    def add_links(self, links: Iterable[Link]) -> None:
        for u, v in links:
            self.add_link(u, v)

    def add_link(
        self,
        u: str,
        v: str,
        attributes: Mapping[Any, Any] | None = None,
        directed: bool | None = None,
        implied: Column | None = None,
    ) -> None:
        """The link's quality is looked for among its `attributes`.

        `directed` says whether they hold only from u to v, and is None if the file does not say.
        `implied` names an attribute that is a quality in this format, although its name does not say so.
        An example is NetJSON's "cost".
        """
        self._links.append((self._ends.setdefault(u, u), self._ends.setdefault(v, v)))
        self.check_size(len(self._ends), len(self._links))
        if attributes:
            self.qualities.add(self._links[-1], attributes, directed, implied)

    def skip_incomplete_link(self, text: str) -> None:
        """Skip a link that lacks an end. A live network's dump can have one, if a node was just leaving."""
        self._incomplete_links.append(text)
        self.check_size(links=len(self._incomplete_links))

    def require_range(self) -> None:
        if self.link_range is None:
            raise self.error(NEEDS_RANGE)

    def finish(self) -> dict[str, Any]:
        """Check the whole graph, make it simple, and return the fields of its `Topology`."""
        self._resolve_addresses()
        self._report_incomplete_links()
        self._add_undeclared_nodes()
        if not self.nodes:
            raise self.error("no nodes or links found")
        if "" in self.nodes:
            raise self.error("a node has an empty id")
        if _LONE_SURROGATE.search("".join(chain(self.nodes, self._labels.values(), self.name))):
            raise self.error("a name holds half of a character (a lone surrogate)")
        if missing := [source for source in self.sources if source not in self.nodes]:
            raise self.error(f"its sources include {listed(missing)}, which it has no node for")
        self._link_by_range()
        without_loops = [link for link in self._links if link[0] != link[1]]
        first_seen: dict[Link, Link] = {}
        for link in without_loops:
            first_seen.setdefault(link if link[0] < link[1] else (link[1], link[0]), link)
        changes = self._changes(
            loops=len(self._links) - len(without_loops), merged=len(without_loops) - len(first_seen)
        )
        try:
            found = losses(self.qualities, self._kept_ends)
        except InputError as error:
            raise self.error(str(error)) from None
        if found.unusable:
            self.warnings.append(
                f"ignored the quality of {counted(len(found.unusable), 'link')}, which is no number or out "
                f"of range; the first joins {listed(found.unusable[0])}"
            )
        return {
            "nodes": tuple(self.nodes),
            "links": tuple(first_seen.values()),
            "name": self.name,
            "sources": self.sources,
            "labels": {node: label for node, label in self._labels.items() if node in self.nodes},
            "positions": {node: place.position for node, place in self._places.items() if node in self.nodes},
            "losses": found.by_direction,
            "loss_method": self.loss_method or found.method,
            "reading": Reading(
                self.format, self.grounds, tuple(self.qualities.figures), found.meaning, found.assumptions
            ),
            "notes": tuple(note for note in (", ".join(changes), *self.warnings) if note),
        }

    def _owner(self, name: str) -> str | None:
        """The node that a link means by this name, or None if several nodes claim it as an address."""
        return name if name in self.nodes else self._owners.get(name, name)

    def _kept_ends(self, link: Link) -> Link | None:
        """The two nodes that a link joins, or None if it is dropped as a self-loop or as ambiguous."""
        u, v = map(self._owner, link)
        return (u, v) if u and v and u != v else None

    def _resolve_addresses(self) -> None:
        """Replace each address in a link by the node that has it."""
        if not self._owners:
            return
        others = {name: owner for name in self._ends if (owner := self._owner(name)) != name}
        if shared := [name for name, owner in others.items() if owner is None]:
            self.warnings.append(
                f"skipped the links of {listed(shared)}, which several nodes claim as an address"
            )
        if matched := len(others) - len(shared):
            self.changes.append(f"matched {counted(matched, 'other name')} of nodes to their ids")
        ends = ((others.get(u, u), others.get(v, v)) for u, v in self._links)
        self._links = [(u, v) for u, v in ends if u is not None and v is not None]

    def _report_incomplete_links(self) -> None:
        if self._incomplete_links:
            count, first = counted(len(self._incomplete_links), "link"), quoted(self._incomplete_links[0])
            if len(self._incomplete_links) > len(self._links):
                raise self.error(f"most of its links lack an end, such as {first}")
            self.warnings.append(f"skipped {count} with an end missing, such as {first}")

    def _link_by_range(self) -> None:
        """With --range, link the nodes that are near enough. Without it, refuse a list of positions."""
        if self.link_range is None:
            all_are_placed = len(self._places) >= len(self.nodes) > 1
            if all_are_placed and not (self._links or self.states_all_links):
                self.require_range()
            return
        if self._links:
            raise self.error("--range is for a list of positions, and this file has links of its own")
        if unplaced := [node for node in self.nodes if node not in self._places]:
            raise self.error(f"--range needs a position for every node, but has none for {listed(unplaced)}")
        # scipy is slow to load.
        from tercet.topology.proximity import pairs_within, unmeasurable

        nodes = list(self.nodes)
        places = [self._places[node] for node in nodes]
        if cause := unmeasurable(self._places):
            raise self.error(cause)
        pairs = pairs_within(places, self.link_range, lambda count: self.check_size(links=count))
        self.add_links((nodes[u], nodes[v]) for u, v in pairs)
        unit = "metres" if places[0].on_globe else "in the file's own unit"
        self.changes.append(
            f"linked {counted(len(pairs), 'pair')} of nodes within {self.link_range:g} {unit}"
        )

    def _add_undeclared_nodes(self) -> None:
        ends = dict.fromkeys(chain.from_iterable(self._links))
        # A file that declares no node at all is just a list of links, and needs no warning.
        if self.nodes and (undeclared := [node for node in ends if node not in self.nodes]):
            count = counted(len(undeclared), "undeclared node")
            self.warnings.append(f"added {count} named by links: {listed(undeclared)}")
        self.nodes.update(ends)
        self.check_size(nodes=len(self.nodes))

    def _changes(self, loops: int, merged: int) -> list[str]:
        changes = ["dropped the direction of links"] if self.directed else []
        if loops:
            changes.append(f"dropped {counted(loops, 'self-loop')}")
        if merged:
            changes.append(f"merged {counted(merged, 'parallel or reverse link')}")
        if self._repeated_nodes:
            changes.append(f"merged {counted(self._repeated_nodes, 'repeated node')}")
        for kind, count in self.left_out.items():
            if count:
                plural = kind + ("es" if kind.endswith("x") else "s")
                changes.append(f"left out {counted(count, kind, plural)}")
        return changes + self.changes
