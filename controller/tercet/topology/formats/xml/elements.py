"""Streams XML. Entity declarations are refused, so nothing expands and nothing is fetched."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any
from xml.parsers.expat import ErrorString, ExpatError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from tercet.topology.builder import Builder
from tercet.topology.limits import MAX_XML_ELEMENTS

_PIECE_CHARACTERS = 2**16
_NOT_MARKUP = re.compile(r"<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:]]>|\Z)|<[!?]", re.DOTALL)


@dataclass(slots=True)
class Element:
    tag: str
    """In lower case and without its namespace, which many writers get wrong or leave out."""
    attributes: dict[str, str]
    line: int
    parent: "Element | None"
    children: list["Element"]
    text: str = ""
    is_container: bool = False
    """Whether it holds a wanted element. If so, it keeps its `parent`, which `inherited` may still need."""

    def named(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def descendants(self) -> Iterator["Element"]:
        for child in self.children:
            yield child
            yield from child.descendants()

    def inherited(self, key: str) -> str:
        """The attribute of the nearest element around this one that has it."""
        return (self.parent.attributes.get(key) or self.parent.inherited(key)) if self.parent else ""

    def is_in(self, tag: str) -> bool:
        return self.parent is not None and self.parent.tag == tag

    def required(self, key: str, builder: Builder) -> str:
        """The attribute with this name (as in GraphML), or else the text of such a child (as in SNDlib)."""
        value = self.attributes.get(key) or next((child.text for child in self.named(key)), "")
        if not value:
            raise builder.error(f"this <{self.tag}> has no {key}", self.line)
        return value


def root_tag(text: str, builder: Builder) -> str:
    parser = _Parser((), builder)
    for _ in parser.pieces(text):
        if parser.root:
            break
    return parser.root


def elements(text: str, tags: Collection[str], builder: Builder) -> Iterator[Element]:
    """Each element that has one of these tags, in the order of their closing tags.

    Its `children` are the elements inside it that have other tags. A yielded element is not kept as a child
    of its parent, so memory does not grow with the file.
    """
    _count(text, builder)
    for ended in _Parser(tags, builder).pieces(text):
        yield from ended


def _count(text: str, builder: Builder) -> None:
    """Refuse a file that is too large by counting its tags, which is fifty times as fast as parsing them.

    The count may be too low. The builder then stops the parsing at the limit.
    """
    if text.count("<") <= MAX_XML_ELEMENTS and not builder.may_exceed_limits(text.count("<")):
        return
    markup = _NOT_MARKUP.sub("", text)
    if markup.count("<") - markup.count("</") > MAX_XML_ELEMENTS:
        raise builder.error(f"more than the limit of {MAX_XML_ELEMENTS:,} XML elements")
    # Only the first of several graphs is read.
    end = at if (at := markup.find("</graph>")) >= 0 else None
    builder.check_size(
        markup.count("<node ", 0, end), markup.count("<edge ", 0, end) + markup.count("<link ", 0, end)
    )


class _Parser:
    def __init__(self, tags: Collection[str], builder: Builder) -> None:
        self.root = ""
        self._tags = tags
        self._builder = builder
        self._open: list[Element] = []
        self._texts: list[list[str]] = []
        self._ended: list[Element] = []
        # Use the expat parser inside defusedxml's, which keeps its guards. Building ElementTree's tree as
        # well would double the time. The library's types do not declare `parser`.
        guarded: Any = DefusedXMLParser()
        self._expat = guarded.parser
        self._expat.ordered_attributes = False
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = self._end
        self._expat.CharacterDataHandler = self._data

    def pieces(self, text: str) -> Iterator[list[Element]]:
        """Feed the text to the parser piece by piece, and yield the wanted elements that end in each."""
        # XML allows nothing above its declaration. Moving blank lines below it keeps the line numbers.
        if text[0].isspace() and (body := text.lstrip()).startswith("<?xml"):
            text = body.replace("?>", "?>" + "\n" * text.count("\n", 0, len(text) - len(body)), 1)
        start, size = 0, _PIECE_CHARACTERS
        while start < len(text):
            try:
                self._expat.Parse(text[start : start + size], start + size >= len(text))
            except DefusedXmlException:
                raise self._builder.error("XML entity declarations are not allowed") from None
            except ExpatError as error:
                raise self._builder.error(f"malformed XML: {ErrorString(error.code)}", error.lineno) from None
            # expat reads an unfinished tag again with each piece, so a very long one needs larger pieces.
            start, size = start + size, _PIECE_CHARACTERS if self._ended else 2 * size
            ended, self._ended = self._ended, []
            yield ended

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        parent = self._open[-1] if self._open else None
        element = Element(
            tag.rpartition("}")[2].lower(), attributes, self._expat.CurrentLineNumber, parent, []
        )
        self._open.append(element)
        self._texts.append([])
        if not parent:
            self.root = element.tag
        self._builder.check_nesting(len(self._open), element.line)

    def _data(self, text: str) -> None:
        if self._texts[-1] or not text.isspace():
            self._texts[-1].append(text)

    def _end(self, tag: str) -> None:
        element = self._open.pop()
        element.text = "".join(self._texts.pop()).strip()
        if wanted := element.tag in self._tags:
            self._ended.append(element)
        if not element.parent:
            return
        if wanted or element.is_container:
            element.parent.is_container = True
        else:
            element.parent.children.append(element)
            # The garbage collector is paused while reading, so a cycle of references would not be freed.
            element.parent = None
