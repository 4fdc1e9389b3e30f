"""JSON with a list of nodes and a list of links: node-link, NetJSON, meshviewer and their relatives."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from tercet.phrases import listed, quoted
from tercet.topology.attributes import label_and_place
from tercet.topology.builder import Builder
from tercet.topology.formats.json.document import Entry
from tercet.topology.formats.tables.header import names_a_time
from tercet.topology.quality import ETX, TQ, Column, to_number

_LINK_LISTS = ("links", "edges")
# Keys under which some programs put the whole graph.
_WRAPPERS = ("graph", "batadv", "elements", "collection", "graphs")
_ID_KEYS = ("id", "node_id", "key")
_END_KEYS = (("source", "target"), ("from", "to"), ("src", "dst"), ("src", "dest"))
_ALIAS_KEYS = ("local_addresses", "node_id", "mac", "addresses")
# The address of a whole network, such as 10.0.0.0/24.
_PREFIX = re.compile(r"\d+(?:\.\d+){3}/(?:[12]?\d|30)|[0-9a-fA-F:]*::/\d+")
_OLSRV2_PREFIX_TYPES = ("lan", "attached")


def read_document(document: Any, builder: Builder) -> None:
    graph = _graph(document, builder)
    _read_graph_attributes(graph, builder)
    nodes = _nodes(graph.get("nodes"), builder)
    links = list(_whole_links(graph, builder))
    ids = _ids(nodes, builder)
    for node, entry in zip(ids, nodes, strict=True):
        builder.add_node(node, entry)
    names = _end_names([end for pair, _ in links for end in pair], ids, nodes, builder)
    non_routers = _non_routers(graph, ids, nodes)
    for node, kind in non_routers.items():
        del builder.nodes[node]
        builder.left_out[kind] += 1
    directed = graph["directed"] if isinstance(graph.get("directed"), bool) else None
    metric = str(graph.get("metric")).upper()
    for u, v, (_, entry) in zip(names[::2], names[1::2], links, strict=True):
        if u not in non_routers and v not in non_routers:
            builder.add_link(u, v, entry, directed, _cost(entry, metric))
    # A bare list of records with a time in each is a log of measurements, as pandas writes it.
    builder.qualities.are_samples = not nodes and bool(links) and any(map(names_a_time, links[0][1]))


def _read_graph_attributes(graph: Entry, builder: Builder) -> None:
    builder.directed = graph.get("directed") is True
    is_tercets_own = "format" in graph  # as `Topology.to_json` writes it
    builder.states_all_links = is_tercets_own
    if isinstance(about := graph.get("graph"), dict):
        if isinstance(about.get("name"), str) and (about["name"] or is_tercets_own):
            builder.name = about["name"]
        if isinstance(about.get("loss_method"), str):
            builder.loss_method = about["loss_method"]
        if isinstance(about.get("sources"), list):
            builder.sources = tuple(_name(source, "a source", builder) for source in about["sources"])


def _end_names(ends: list[Any], ids: list[str], nodes: list[Entry], builder: Builder) -> list[str]:
    """The name of each end of a link. The file may give a node's id, its index in the list, or an address."""
    # Most ends are strings already. Calling `_name` for those too makes reading 10% slower.
    names = [end if type(end) is str else _name(end, "a link's end", builder) for end in ends]
    if all(name in builder.nodes for name in names):
        return names
    if all(type(end) in (int, float) and end % 1 == 0 and 0 <= end < len(ids) for end in ends):
        builder.changes.append("read the ends of links as positions in the node list")
        if any(name in builder.nodes for name in names):
            builder.warnings.append("some ends of links are also ids of nodes, but only positions fit all")
        return [ids[int(end)] for end in ends]
    _add_addresses(names, ids, nodes, builder)
    return names


def _non_routers(graph: Entry, ids: list[str], nodes: list[Entry]) -> dict[str, str]:
    """The listed nodes that cannot relay, each with its kind; but none if that would leave no node.

    These are the clients on a community's map, and the prefixes that OLSR's routers announce.
    """
    found = {}
    olsr = "olsr" in str(graph.get("protocol")).lower()
    for node, entry in zip(ids, nodes, strict=True):
        if isinstance(entry.get("flags"), dict) and entry["flags"].get("client") is True:
            found[node] = "client"
        elif olsr and (_PREFIX.fullmatch(node) or _node_type(entry) in _OLSRV2_PREFIX_TYPES):
            found[node] = "announced prefix"
    return found if len(found) < len(ids) else {}


def _node_type(entry: Entry) -> str:
    properties = entry.get("properties")
    return str((properties if isinstance(properties, dict) else entry).get("type")).lower()


def _cost(link: Entry, metric: str) -> Column | None:
    """Where a NetJSON link keeps its quality, given the graph's `metric`.

    olsrd may write a scaled `cost`. Its `cost_text` is never scaled, so that is preferred.
    """
    if metric.startswith(ETX):
        return Column(("cost_text" if to_number(link.get("cost_text")) > 0 else "cost",), ETX)
    return Column(("cost",), TQ) if metric == TQ else None


def _flattened(entry: Entry) -> Entry:
    """The entry with its keys also in lower case, and with what Cytoscape and graphology nest in it."""
    for key in ("data", "attributes"):
        if isinstance(entry.get(key), dict):
            entry = entry[key] | entry
    return {key.lower(): value for key, value in entry.items()} | entry


def _graph(document: Any, builder: Builder) -> Entry:
    """Find the object that has the lists of nodes and links. A bare list is taken as one of the two."""
    if isinstance(document, list):
        first = _flattened(document[0]) if document and isinstance(document[0], dict) else {}
        if "nodes" not in first:
            return {"nodes" if not _pair(first) and label_and_place(first)[1] else "links": document}
        if len(document) > 1:
            builder.warnings.append(f"read only the first of {len(document)} graphs")
        document = document[0]
    graph = _flattened(document) if isinstance(document, dict) else {}
    if any(isinstance(graph.get(key), list) for key in _LINK_LISTS):
        return graph
    for key in _WRAPPERS:
        if "nodes" not in graph and graph.get(key):
            return _graph(graph[key], builder)
    for key in _LINK_LISTS:
        if isinstance(keyed := graph.get(key), dict) and any(
            isinstance(link, dict) and "peers" in link for link in keyed.values()
        ):
            raise builder.error("Tercet does not read IMUNES files: write each link's 'peers' on a line")
    if graph.get("type") == "FeatureCollection":
        raise builder.error("Tercet does not read GeoJSON: list its points as 'id,lat,lon' and give --range")
    if isinstance(graph.get("nodes"), list | dict):
        nodes = _nodes(graph["nodes"], builder)
        if nodes and all(label_and_place(node)[1] for node in nodes) and not _other_lists(graph):
            return graph  # a list of positions, for --range
    if key := next((key for key in _LINK_LISTS if key in graph), ""):
        raise builder.error(f"{quoted(key)} must be a list, but is {quoted(json.dumps(graph[key]))}")
    found = f"; its keys are {listed(list(document))}" if graph else ""
    raise builder.error(f"this JSON has no list of 'links' or 'edges'{found}")


def _other_lists(graph: Entry) -> bool:
    """Whether it has lists beside the nodes. One may hold the links, under an unknown name."""
    return any(isinstance(value, list) and value and key.lower() != "nodes" for key, value in graph.items())


def _nodes(nodes: Any, builder: Builder) -> list[Entry]:
    if isinstance(nodes, dict):
        return [
            (_flattened(entry) if isinstance(entry, dict) else {}) | {"id": key}
            for key, entry in nodes.items()
        ]
    if not isinstance(nodes, list | None):
        raise builder.error("'nodes' must be a list")
    return [_flattened(entry) if isinstance(entry, dict) else {"id": entry} for entry in nodes or ()]


def _ids(nodes: Sequence[Entry], builder: Builder) -> list[str]:
    keys = [key for key in _ID_KEYS if any(key in entry for entry in nodes)]
    if not keys:
        # Older D3 files give names at most. They serve as ids only if they tell the nodes apart.
        for key in ("name", "label"):
            names = [entry[key] for entry in nodes if isinstance(entry.get(key), str) and entry[key]]
            if len(set(names)) == len(nodes):
                return names
        return [str(position) for position in range(len(nodes))]
    given = (next((entry[key] for key in keys if entry.get(key) is not None), None) for entry in nodes)
    return [_name(value, f"the id of node {number}", builder) for number, value in enumerate(given, 1)]


def _whole_links(graph: Entry, builder: Builder) -> Iterator[tuple[list[Any], Entry]]:
    """The ends of each link that has both, as the file gives them, and its attributes."""
    lists = [graph[key] for key in _LINK_LISTS if graph.get(key)]
    if not all(isinstance(links, list) for links in lists):
        raise builder.error("'links' or 'edges' must be a list")
    if len(lists) > 1 and lists[0] != lists[1]:
        raise builder.error("this JSON has both 'links' and 'edges', and they differ: keep one")
    links = lists[0] if lists else []
    incomplete = 0
    for link in links:
        pair: list[Any] = []
        entry: Entry = {}
        if isinstance(link, dict):
            plain = "source" in link and "target" in link and "data" not in link and "attributes" not in link
            pair = _pair(entry := link if plain else _flattened(link))
        elif isinstance(link, list):
            pair = link[:2]
            if link[2:]:
                entry = link[-1] if isinstance(link[-1], dict) else {"weight": link[2]}
        # After a layout, D3 has replaced each end by the node itself.
        pair = [end.get("id", end.get("name")) if isinstance(end, dict) else end for end in pair]
        if len(pair) == 2 and None not in pair and "" not in pair:
            yield pair, entry
        elif (incomplete := incomplete + 1) < len(links):
            builder.skip_incomplete_link(json.dumps(link))
        else:
            first = quoted(json.dumps(links[0]))
            raise builder.error(f"link 1 needs a 'source' and a 'target', each the id of a node: {first}")


def _pair(entry: Entry) -> list[Any]:
    return next(([entry[u], entry[v]] for u, v in _END_KEYS if u in entry and v in entry), [])


def _name(value: Any, what: str, builder: Builder) -> str:
    """7, 7.0 and "7" are one node. networkx writes a tuple, such as a grid's cell, as a list."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, list) and value:
        return str(tuple(value))
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise builder.error(f"{what} must be a string or a number, not {quoted(json.dumps(value))}")
    return str(value)


def _add_addresses(names: list[str], ids: list[str], nodes: list[Entry], builder: Builder) -> None:
    """A mesh router has several addresses, and a link may name any of them."""
    owners: dict[str, dict[str, None]] = {name: {} for name in names if name not in builder.nodes}
    for node, entry in zip(ids, nodes, strict=True):
        for key in (*_ALIAS_KEYS, "name", "label"):
            aliases = entry.get(key)
            for alias in aliases if isinstance(aliases, list) else [aliases]:
                if isinstance(alias, str) and alias in owners:
                    owners[alias][node] = None
    for alias, claimed in owners.items():
        if len(claimed) > 1:
            raise builder.error(
                f"a link names {quoted(alias)}, which belongs to each of {listed(list(claimed))}"
            )
        for node in claimed:
            builder.add_address(alias, node)
