"""GEXF, of any version. networkx's reader is not used: it holds the whole file, and expands entities."""

from typing import Any

from tercet.topology.builder import Builder
from tercet.topology.formats.xml.elements import Element, elements


def read(text: str, builder: Builder) -> None:
    titles: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
    defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
    for element in elements(text, ("attribute", "node", "edge"), builder):
        if element.tag == "attribute":
            kind = "edge" if element.inherited("class") == "edge" else "node"
            key = element.attributes.get("id", "")
            title = titles[kind][key] = element.attributes.get("title", key)
            defaults[kind].update((title, default.text) for default in element.named("default"))
            continue
        data = defaults[element.tag] | _data(element, titles[element.tag])
        if element.tag == "node":
            builder.add_node(element.required("id", builder), data)
        else:
            link = element.required("source", builder), element.required("target", builder)
            directed = (element.attributes.get("type") or element.inherited("defaultedgetype")) == "directed"
            builder.directed |= directed
            builder.add_link(*link, data, directed)
            if element.inherited("mode") == "dynamic" and not builder.changes:
                builder.changes.append("kept the links of all times")


def _data(element: Element, titles: dict[str, str]) -> dict[str, Any]:
    found: dict[str, Any] = dict(element.attributes)
    for part in element.descendants():
        if part.tag == "attvalue":
            # Version 1.0 says `id` for `for`.
            key = part.attributes.get("for") or part.attributes.get("id", "")
            found[titles.get(key, key)] = part.attributes.get("value")
        elif part.tag == "position":
            found["pos"] = part.attributes.get("x"), part.attributes.get("y")
    return found
