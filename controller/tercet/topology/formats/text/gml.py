"""GML.

networkx's reader is not used, since it refuses much of what is published: repeated links or labels, and
unquoted values.
"""

import html
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from tercet.phrases import quoted
from tercet.topology.builder import Builder
from tercet.topology.formats.text.tokens import Tokens

_TOKEN = re.compile(
    r"(?:\s+|#[^\n]*)*+"
    # GML has no escapes, but some writers use \". At the end of a value it is a backslash, as in "C:\".
    r'(?:(?P<string>"(?:[^"\\]|\\"(?![ \t]*(?:\n|\]))|\\)*+")'
    r'|(?P<word>[^\s\[\]"]+)|(?P<mark>.))'
)
_ENTITY = re.compile(r"&(?:#\d{1,7}|#x[0-9a-fA-F]{1,6}|\w{1,10});")
_ALONE_ON_ITS_LINE = re.compile(r'[^\s\[\]"]+((?:[ \t]+[^\s\[\]"#][^\s\[\]"]*)+)[ \t]*$', re.MULTILINE)
_OPENING = re.compile(r'"[^"]*"|#[^\n]*|\b(graph|node|edge)\s*\[')
_STRUCTURE = {"id", "source", "target", "label", "node", "edge", "directed"}


def read(text: str, builder: Builder) -> None:
    if builder.may_exceed_limits(text.count("[")):
        _count(text, builder)
    _Parser(text, builder).file()


def _count(text: str, builder: Builder) -> None:
    """Refuse a file that is too large by counting its entries, which is ten times as fast as parsing."""
    seen: Counter[str | None] = Counter()
    for opening in _OPENING.finditer(text):
        seen[opening[1]] += 1
        if seen["graph"] > 1:
            return
        builder.check_size(seen["node"], seen["edge"])


class _Parser:
    def __init__(self, text: str, builder: Builder) -> None:
        self._text = text
        self._builder = builder
        self._tokens = Tokens(_TOKEN, text, builder)

    def file(self) -> None:
        graphs = 0
        while self._tokens.kind != "end":
            if self._key() == "graph" and (graphs := graphs + 1) == 1:
                self._graph()
            else:
                self._value(depth=1)
        if not graphs:
            raise self._builder.error("found no 'graph [ ... ]', which a GML file must hold")
        if graphs > 1:
            self._builder.warnings.append(f"read only the first of {graphs} graphs")

    def _graph(self) -> None:
        for key in self._keys():
            offset = self._tokens.offset
            value = self._value(depth=2)
            entry = value if isinstance(value, dict) else {}
            if key == "node":
                self._builder.add_node(self._id(entry, key, "id", offset), entry)
            elif key == "edge":
                link = self._id(entry, key, "source", offset), self._id(entry, key, "target", offset)
                self._builder.add_link(*link, entry, self._builder.directed)
            elif key == "directed":
                self._builder.directed = value == "1"

    def _id(self, entry: dict[str, Any], kind: str, key: str, offset: int) -> str:
        value = entry.get(key)
        if not isinstance(value, str):
            raise self._tokens.error(f"this {kind} has no {key}", offset)
        return value

    def _keys(self) -> Iterator[str]:
        """The keys of one list in brackets. The caller must take each key's value before the next key."""
        self._tokens.expect("[")
        while not self._tokens.accept("]"):
            yield self._key()

    def _key(self) -> str:
        if self._tokens.kind != "word" or not (self._tokens.text[0].isalpha() or self._tokens.text[0] == "_"):
            raise self._tokens.unexpected("a key or ']'")
        return self._tokens.take().lower()

    def _value(self, depth: int) -> str | dict[str, Any]:
        tokens = self._tokens
        if tokens.kind == "string":
            return _ENTITY.sub(lambda entity: html.unescape(entity[0]), tokens.take()[1:-1])
        if tokens.kind == "word":
            return self._unquoted()
        if tokens.text != "[":
            raise tokens.unexpected("a value")
        self._builder.check_nesting(depth)
        entry: dict[str, Any] = {}
        for key in self._keys():
            if depth == 2 and (
                key in ("node", "edge") or (key in ("id", "source", "target") and key in entry)
            ):
                raise tokens.error(f"{quoted(key)} does not belong here: is a ']' missing above?")
            entry[key] = self._value(depth + 1)
        return entry

    def _unquoted(self) -> str:
        """A value without quotes. It is one word, except in a line such as `label New York`."""
        tokens = self._tokens
        before = self._text[max(tokens.offset - 80, 0) : tokens.offset].rpartition("\n")[2]
        if tokens.text[0].isalpha() and len(before.split()) == 1:
            rest = _ALONE_ON_ITS_LINE.match(self._text, tokens.offset)
            if rest and _STRUCTURE.isdisjoint(rest[1].lower().split()):
                return tokens.take_until(rest.end(1))
        return tokens.take()
