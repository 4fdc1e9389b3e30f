"""GraphML, with what yEd adds to it."""

from typing import Any

from tercet.topology.builder import Builder
from tercet.topology.formats.xml.elements import Element, elements


def read(text: str, builder: Builder) -> None:
    key_names: dict[str, str] = {}
    defaults: dict[str, str] = {}
    groups: set[str] = set()
    graphs = 0  # those that have ended, not counting nested ones
    for element in elements(text, ("key", "graph", "node", "edge", "hyperedge"), builder):
        if element.tag == "key":
            key = element.attributes.get("id", "")
            key_names[key] = element.attributes.get("attr.name", key)
            if element.attributes.get("for", "all") in ("edge", "all"):
                defaults.update((key_names[key], default.text) for default in element.named("default"))
        elif element.tag == "graph":
            graphs += element.is_in("graphml")
        elif graphs or not element.is_in("graph"):
            continue
        elif element.tag == "node":
            builder.describe_node(_node(element, groups, builder), _data(element, key_names))
        elif element.tag == "edge":
            _edge(element, defaults | _data(element, key_names), builder)
        else:
            raise builder.error("a <hyperedge> is not a link: replace it by a node with links", element.line)
    if not graphs:
        raise builder.error("this GraphML holds no <graph>")
    if graphs > 1:
        builder.warnings.append(f"read only the first of {graphs} graphs")


def _node(node: Element, groups: set[str], builder: Builder) -> str:
    """Add the node, and return its id.

    A node that holds a nested graph is a group. `elements` yields it after the nodes inside it, but it comes
    before them in the file. So it is added along with its first member, and noted in `groups`.
    """
    name = node.required("id", builder)
    if name not in groups:
        if node.parent and node.parent.parent and node.parent.parent.tag == "node":
            groups.add(_node(node.parent.parent, groups, builder))
        builder.add_node(name)
    return name


def _edge(edge: Element, data: dict[str, Any], builder: Builder) -> None:
    default = "true" if edge.inherited("edgedefault") == "directed" else "false"
    directed = edge.attributes.get("directed", default) == "true"
    builder.directed |= directed
    link = edge.required("source", builder), edge.required("target", builder)
    builder.add_link(*link, data, directed)


def _data(element: Element, key_names: dict[str, str]) -> dict[str, Any]:
    found: dict[str, Any] = dict(element.attributes)
    for data in element.named("data"):
        key = data.attributes.get("key", "")
        found[key_names.get(key) or key] = data.text
        # yEd keeps the label and the position inside its drawing, whose y axis points down.
        for drawn in data.descendants():
            if drawn.tag == "nodelabel" and drawn.text:
                found.setdefault("label", drawn.text)
            elif drawn.tag == "geometry":
                flipped = f"-{drawn.attributes.get('y')}".removeprefix("--")
                found.setdefault("pos", (drawn.attributes.get("x"), flipped))
    return found
