"""containerlab's YAML. Every scalar stays a string, so no tag runs and a node named `no` keeps its name."""

from dataclasses import dataclass, field
from typing import Any

import yaml

from tercet.phrases import counted, quoted
from tercet.topology.builder import Builder
from tercet.topology.limits import MAX_YAML_VALUES

# The far end of such a link is the lab's host, which is no part of the network.
_OUTSIDE = ("host", "mgmt-net", "macvlan")


class _Mapping(dict[str, Any]):
    """A YAML mapping that knows its line, for errors."""

    line = 0


@dataclass
class _Collection:
    """A sequence or mapping whose end has not come yet."""

    start: Any
    """The parser's event that opened it."""
    values_before: int
    items: list[Any] = field(default_factory=list)


def read(text: str, builder: Builder) -> None:
    try:
        lab = _parse(text, builder)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or str(error).partition("\n")[0]
        raise builder.error(f"malformed YAML: {problem}", mark.line + 1 if mark else None) from None
    topology = lab.get("topology") if isinstance(lab, dict) else None
    if not isinstance(topology, _Mapping) or not isinstance(topology.get("nodes"), dict):
        raise builder.error(
            "this YAML is not a containerlab file: it needs 'topology: nodes:', with a key for each"
        )
    for node, settings in topology["nodes"].items():
        labels = settings.get("labels") if isinstance(settings, dict) else None
        drawn = labels if isinstance(labels, dict) else {}
        builder.add_node(node, {"x": drawn.get("graph-posX"), "y": drawn.get("graph-posY")})
    links = topology.get("links") or []
    if not isinstance(links, list) or not all(isinstance(link, _Mapping) for link in links):
        raise builder.error("'links' must be a list of entries with 'endpoints'", topology.line)
    inside = [ends for link in links if (ends := _ends(link, builder))]
    builder.add_links(inside)
    if len(inside) < len(links):
        builder.changes.append(f"dropped {counted(len(links) - len(inside), 'link')} to outside the lab")


def _ends(link: _Mapping, builder: Builder) -> tuple[str, str] | None:
    """The two nodes of a link, or None if it leads out of the lab."""
    if "endpoint" in link and "type" in link:
        return None
    endpoints = link.get("endpoints")
    if not isinstance(endpoints, list) or len(endpoints) != 2:
        raise builder.error("a link needs exactly two 'endpoints'", link.line)
    names = [end.get("node") if isinstance(end, dict) else end for end in endpoints]
    if not all(isinstance(name, str) and name for name in names):
        raise builder.error("an endpoint must be 'NODE:INTERFACE', or have a 'node'", link.line)
    u, v = (str(name).partition(":")[0] for name in names)
    return None if any(end in _OUTSIDE and end not in builder.nodes for end in (u, v)) else (u, v)


def _parse(text: str, builder: Builder) -> Any:
    """Build the document from the YAML parser's events.

    An alias counts as all the values that it stands for, since a few nested aliases can stand for billions.
    """
    documents = _Collection(None, 0)
    unfinished = [documents]
    anchors: dict[str | None, tuple[Any, int]] = {}
    values = 0
    event: Any
    for event in yaml.parse(text, Loader=getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
        line = event.start_mark.line + 1
        if (tag := getattr(event, "tag", None)) and "python/" in tag:
            raise builder.error(f"the YAML tag {quoted(tag)} is not allowed", line)
        if isinstance(event, yaml.CollectionStartEvent):
            builder.check_nesting(len(unfinished), line)
            unfinished.append(_Collection(event, values))
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            done = unfinished.pop()
            value = _mapping(done, builder) if isinstance(event, yaml.MappingEndEvent) else done.items
            anchors[done.start.anchor] = value, values - done.values_before
            unfinished[-1].items.append(value)
        elif isinstance(event, yaml.ScalarEvent):
            anchors[event.anchor] = event.value, 1
            unfinished[-1].items.append(event.value)
            values += 1
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise builder.error(f"the alias *{event.anchor} names nothing that ends above it", line)
            value, size = anchors[event.anchor]
            unfinished[-1].items.append(value)
            values += size
        if values > MAX_YAML_VALUES:
            raise builder.error(
                f"more than the limit of {MAX_YAML_VALUES:,} values, with aliases expanded", line
            )
    filled = [document for document in documents.items if document]
    if len(filled) > 1:
        raise builder.error(f"holds {len(filled)} YAML documents, but a lab is one")
    return filled[0] if filled else None


def _mapping(collection: _Collection, builder: Builder) -> _Mapping:
    mapping = _Mapping()
    mapping.line = collection.start.start_mark.line + 1
    inherited: list[Any] = []
    for key, value in zip(collection.items[::2], collection.items[1::2], strict=True):
        if not isinstance(key, str):
            raise builder.error("a key must be a plain name: is this an unrendered template?", mapping.line)
        if key in mapping:
            raise builder.error(
                f"the key {quoted(key)} is repeated in the block that starts here", mapping.line
            )
        if key == "<<":
            inherited += value if isinstance(value, list) else [value]
        else:
            mapping[key] = value
    for parent in inherited:
        if not isinstance(parent, dict):
            raise builder.error("'<<' can merge only mappings", mapping.line)
        mapping.update({key: value for key, value in parent.items() if key not in mapping})
    return mapping
