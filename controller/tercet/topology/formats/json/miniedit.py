"""The files that Mininet's editor saves."""

import json

from tercet.topology.builder import Builder
from tercet.topology.formats.json.document import Entry, entries
from tercet.topology.quality import LOSS, PERCENT, Column, to_number

# The first version named a node by its kind and number. Controllers carry no data, and are left out.
_KINDS = {"hosts": "h", "switches": "s", "routers": "r", "stations": "sta", "aps": "ap"}
_LOSS = Column(("loss",), LOSS + PERCENT)


def is_document(document: Entry) -> bool:
    lists = [rows for kind in _KINDS if isinstance(rows := document.get(kind), list)]
    return "nodes" not in document and any(
        isinstance(row, dict) and row.keys() >= {"number", "x", "y"} for rows in lists for row in rows[:1]
    )


def read_document(document: Entry, builder: Builder) -> None:
    for kind, prefix in _KINDS.items():
        for node in entries(document, kind, builder):
            name = _options(node).get("hostname") or f"{prefix}{node.get('number', '')}"
            # The editor's y axis points down.
            builder.add_node(str(name), {"x": node.get("x"), "y": -to_number(node.get("y"))})
    for link in entries(document, "links", builder):
        if link.get("src") and link.get("dest"):
            builder.add_link(str(link["src"]), str(link["dest"]), _options(link), False, _LOSS)
        else:
            builder.skip_incomplete_link(json.dumps(link))


def _options(entry: Entry) -> Entry:
    return entry["opts"] if isinstance(entry.get("opts"), dict) else {}
