"""GraphML and SNDlib's XML. Entity declarations are refused, so nothing expands and nothing is fetched."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from tercet.topology.builder import Builder
from tercet.topology.limits import MAX_XML_ELEMENTS


@dataclass(slots=True)
class _Element:
    tag: str
    """In lower case and without its namespace, which many writers get wrong or leave out."""
    attributes: dict[str, str]
    line: int
    children: list["_Element"] = field(default_factory=list)
    text: str = ""

    def named(self, tag: str) -> list["_Element"]:
        return [child for child in self.children if child.tag == tag]

    def descendants(self) -> Iterator["_Element"]:
        for child in self.children:
            yield child
            yield from child.descendants()


class _TreeMaker:
    """A parser target that keeps line numbers and enforces the limits as the text streams in."""

    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        self._open: list[tuple[_Element, list[str]]] = [(_Element("", {}, 0), [])]
        self._count = 0
        self.parser: Any = DefusedXMLParser(target=self)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        element = _Element(tag.rpartition("}")[2].lower(), attributes, self.parser.parser.CurrentLineNumber)
        self._builder.check_nesting(len(self._open), element.line)
        self._count += 1
        if self._count > MAX_XML_ELEMENTS:
            raise self._builder.error(f"more than the limit of {MAX_XML_ELEMENTS:,} XML elements")
        self._open[-1][0].children.append(element)
        self._open.append((element, []))

    def data(self, text: str) -> None:
        self._open[-1][1].append(text)

    def end(self, tag: str) -> None:
        element, pieces = self._open.pop()
        element.text = "".join(pieces).strip()

    def close(self) -> _Element:
        return self._open[0][0].children[0]


def read(text: str, builder: Builder) -> None:
    root = _parse(text, builder)
    if root.tag == "graphml":
        _graphml(root, builder)
    elif root.tag == "network" and root.named("networkstructure"):
        _sndlib(root.named("networkstructure")[0], builder)
    else:
        raise builder.error(
            f"this XML starts with <{root.tag}>, and is neither GraphML nor an SNDlib network"
        )


def _parse(text: str, builder: Builder) -> _Element:
    parser = _TreeMaker(builder).parser
    # XML allows nothing above its declaration. Moving blank lines below it keeps the line numbers.
    body = text.lstrip()
    if body.startswith("<?xml"):
        text = body.replace("?>", "?>" + "\n" * text.count("\n", 0, len(text) - len(body)), 1)
    try:
        parser.feed(text)
        root: _Element = parser.close()
    except DefusedXmlException:
        raise builder.error("XML entity declarations are not allowed") from None
    except ParseError as error:
        raise builder.error(f"malformed XML: {ErrorString(error.code)}", error.position[0]) from None
    return root


def _required(element: _Element, key: str, builder: Builder) -> str:
    """GraphML gives a link's ends as attributes, and SNDlib as children."""
    value = element.attributes.get(key) or next((child.text for child in element.named(key)), "")
    if not value:
        raise builder.error(f"this <{element.tag}> has no {key}", element.line)
    return value


def _graphml(root: _Element, builder: Builder) -> None:
    graphs = root.named("graph")
    if not graphs:
        raise builder.error("this GraphML holds no <graph>")
    if len(graphs) > 1:
        builder.warnings.append(f"read only the first of {len(graphs)} graphs")
    names = {key.attributes.get("id", ""): key.attributes.get("attr.name", "") for key in root.named("key")}
    _graph(graphs[0], names, builder)


def _graph(graph: _Element, key_names: dict[str, str], builder: Builder) -> None:
    default = "true" if graph.attributes.get("edgedefault") == "directed" else "false"
    for element in graph.children:
        if element.tag == "node":
            builder.add_node(_required(element, "id", builder), _node_data(element, key_names))
        elif element.tag == "edge":
            builder.add_link(_required(element, "source", builder), _required(element, "target", builder))
            builder.directed |= element.attributes.get("directed", default) == "true"
        elif element.tag == "hyperedge":
            raise builder.error("a <hyperedge> is not a link: replace it by a node with links", element.line)
        for nested in element.named("graph"):
            _graph(nested, key_names, builder)


def _node_data(node: _Element, key_names: dict[str, str]) -> dict[str, Any]:
    found: dict[str, Any] = dict(node.attributes)
    for data in node.named("data"):
        key = data.attributes.get("key", "")
        found[key_names.get(key) or key] = data.text
        # yEd keeps both inside its drawing, whose y axis points down.
        for drawn in data.descendants():
            if drawn.tag == "nodelabel" and drawn.text:
                found.setdefault("label", drawn.text)
            elif drawn.tag == "geometry":
                flipped = f"-{drawn.attributes.get('y')}".removeprefix("--")
                found.setdefault("pos", (drawn.attributes.get("x"), flipped))
    return found


def _sndlib(structure: _Element, builder: Builder) -> None:
    for element in structure.descendants():
        if element.tag == "node":
            coordinates = {part.tag: part.text for part in element.descendants()}
            builder.add_node(_required(element, "id", builder), coordinates)
        elif element.tag == "link":
            builder.add_link(_required(element, "source", builder), _required(element, "target", builder))
