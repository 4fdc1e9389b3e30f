"""Zigbee2MQTT's raw network map, alone or inside the bridge's response."""

import json
import re
from typing import Any

from tercet.topology.builder import Builder
from tercet.topology.formats.json.document import Entry, entries

# What a router's table holds for any neighbour whose address it does not know. As a node, it would join
# routers that have no link.
_UNKNOWN_ADDRESS = re.compile("0x(?:0{16}|f{16})", re.IGNORECASE)


def is_document(document: Entry) -> bool:
    nodes = _map(document).get("nodes")
    first = nodes[0] if isinstance(nodes, list) and nodes else None
    return isinstance(first, dict) and "ieeeAddr" in first and "id" not in first


def read_document(document: Entry, builder: Builder) -> None:
    network = _map(document)
    for node in entries(network, "nodes", builder):
        if not (address := _address(node)):
            raise builder.error("each node of a Zigbee2MQTT map needs an 'ieeeAddr'")
        builder.add_node(address, {"name": node.get("friendlyName")})
    for link in entries(network, "links", builder):
        u, v = (_address(link.get(end) or link.get(f"{end}IeeeAddr")) for end in ("source", "target"))
        if not (u and v):
            builder.skip_incomplete_link(json.dumps(link))
        elif any(_UNKNOWN_ADDRESS.fullmatch(end) and end not in builder.nodes for end in (u, v)):
            builder.left_out["unknown neighbour"] += 1
        else:
            builder.add_link(u, v, {"lqi": link.get("lqi", link.get("linkquality"))})


def _map(document: Entry) -> Entry:
    """The map itself, which the bridge's response nests under these keys."""
    for key in ("data", "value"):
        if "nodes" not in document and isinstance(document.get(key), dict):
            document = document[key]
    return document


def _address(device: Any) -> str:
    address = device.get("ieeeAddr") if isinstance(device, dict) else device
    return address if isinstance(address, str) else ""
