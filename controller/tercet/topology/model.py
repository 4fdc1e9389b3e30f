"""The network as an undirected simple graph."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from tercet.topology.attributes import Position
from tercet.topology.builder import Builder, Link
from tercet.topology.reading import Reading

if TYPE_CHECKING:
    import networkx


@dataclass(frozen=True)
class Topology:
    """Nodes by id and each link once, both in the order of the file."""

    nodes: tuple[str, ...]
    links: tuple[Link, ...]
    name: str = ""
    sources: tuple[str, ...] = ()
    """The sources that the target itself names, if any."""
    labels: Mapping[str, str] = field(default_factory=dict)
    positions: Mapping[str, Position] = field(default_factory=dict)
    """(x, y) or (longitude, latitude), for the nodes that have one."""
    notes: tuple[str, ...] = field(default=(), compare=False)
    """What reading changed or had to assume, one line each."""
    losses: Mapping[tuple[str, str], float] = field(default_factory=dict)
    """The chance of loss, from 0 to 1, for each (sender, receiver) that the file gives a quality for."""
    loss_method: str = ""
    """What the losses were worked out from, such as "ETX"."""
    reading: Reading = field(default=Reading(), compare=False, repr=False)

    def neighbours(self) -> dict[str, list[str]]:
        """Each node's neighbours, in the order of the links. Built anew on every call."""
        near: dict[str, list[str]] = {node: [] for node in self.nodes}
        for u, v in self.links:
            near[u].append(v)
            near[v].append(u)
        return near

    def without(self, nodes: Iterable[str] = (), links: Iterable[Sequence[str]] = ()) -> "Topology":
        """A copy that lacks these nodes, with their links, and these links, given either way round."""
        gone = set(nodes)
        cut = {link for u, v in links for link in ((u, v), (v, u))}
        return replace(
            self,
            nodes=tuple(node for node in self.nodes if node not in gone),
            links=tuple(link for link in self.links if link not in cut and gone.isdisjoint(link)),
            sources=tuple(node for node in self.sources if node not in gone),
            labels={node: label for node, label in self.labels.items() if node not in gone},
            positions={node: position for node, position in self.positions.items() if node not in gone},
            losses={
                way: loss for way, loss in self.losses.items() if way not in cut and gone.isdisjoint(way)
            },
        )

    def to_json(self) -> dict[str, Any]:
        """Node-link JSON that `load_topology` reads back to an equal topology."""
        return {
            "format": 1,
            "directed": False,
            "multigraph": False,
            "graph": {"name": self.name, "sources": list(self.sources), **self._about_losses()},
            "nodes": [{"id": node, **self._attributes(node)} for node in self.nodes],
            "links": [{"source": u, "target": v, **self._link_attributes(u, v)} for u, v in self.links],
        }

    def to_networkx(self) -> "networkx.Graph":
        """A graph with `name` and `sources`, whose nodes have `label` and `pos` where known.

        A link has no direction there, so its `loss_from` gives each loss under the name of the sender.
        """
        import networkx

        graph = networkx.Graph(name=self.name, sources=self.sources, **self._about_losses())
        graph.add_nodes_from((node, self._attributes(node)) for node in self.nodes)
        graph.add_edges_from((u, v, self._link_attributes(u, v)) for u, v in self.links)
        return graph

    @staticmethod
    def from_networkx(graph: "networkx.Graph", *, quality: str | None = None) -> "Topology":
        """Any networkx graph, made simple and undirected, with `str(node)` as each id."""
        builder = Builder("the networkx graph", name=str(graph.name), quality=quality)
        builder.directed = graph.is_directed()
        for node, attributes in graph.nodes(data=True):
            if str(node) in builder.nodes:
                raise builder.error(f"two nodes are both written {str(node)!r}")
            builder.add_node(str(node), attributes)
        for u, v, attributes in graph.edges(data=True):
            builder.add_link(str(u), str(v), attributes, builder.directed)
        builder.states_all_links = True
        builder.loss_method = str(graph.graph.get("loss_method", ""))
        builder.sources = tuple(str(node) for node in graph.graph.get("sources", ()))
        return Topology(**builder.finish())

    def _about_losses(self) -> dict[str, str]:
        return {"loss_method": self.loss_method} if self.loss_method else {}

    def _link_attributes(self, u: str, v: str) -> dict[str, Any]:
        senders = {way[0]: self.losses[way] for way in ((u, v), (v, u)) if way in self.losses}
        return {"loss_from": senders} if senders else {}

    def _attributes(self, node: str) -> dict[str, Any]:
        attributes: dict[str, Any] = {}
        if node in self.labels:
            attributes["label"] = self.labels[node]
        if node in self.positions:
            attributes["pos"] = list(self.positions[node])
        return attributes
