"""Graphviz DOT. networkx's reader is not used, since it makes nodes of ports and leaves subgraphs out.

batadv-vis and olsrd's dot_draw write DOT too. In their dumps a name may be a client or a router's second
radio, and an arrow may only announce a client. `_dialect` recognises them.
"""

import re
from itertools import pairwise, product

from tercet.topology.builder import Builder
from tercet.topology.formats.text.tokens import Tokens
from tercet.topology.quality import ETX, INVERSE_TQ, Column, to_number

_TOKEN = re.compile(
    r"(?:\s+|(?://|#)[^\n]*|/\*.*?\*/)*+"
    r'(?:(?P<string>"(?:[^"\\]|\\.)*+")'
    r"|(?P<arrow>--|->)"
    r"|(?P<word>-?[\w.\x80-\U0010ffff]+)"
    r"|(?P<mark>.))",
    re.DOTALL,
)
# For `_count`: skips strings and comments, and finds an arrow (group 1), or HTML or a graph (group 2).
_ARROW = re.compile(
    r'"(?:[^"\\]|\\.)*+"|(?://|#)[^\n]*|/\*.*?(?:\*/|\Z)|(--|->)|(<|\b(?:di)?graph\b[^{};]{0,99}\{)',
    re.DOTALL,
)
_ANGLE = re.compile("[<>]")

_MAC = r'"(?:[0-9a-f]{2}:){5}[0-9a-f]{2}"'
_IP = r'"(?:\d+(?:\.\d+){3}|[0-9a-f]*:[0-9a-f:.]+)"'
_LABEL = r'\s*\[\s*label\s*=\s*"?'
_BATADV_ADDRESSES = (
    rf'subgraph\s+"cluster_{_MAC[1:]}|{_MAC}\s*->\s*{_MAC}{_LABEL}(?:TT\b|HNA\b|\d+\.\d{{3}}")'
)
# batctl wrote names for the addresses in /etc/bat-hosts.
_BATCTL_ROUTER = r'subgraph "cluster_([^"\n]+)" \{\s*"\1" \[peripheries=2\]'
_OLSR_LINKS = rf'\bdigraph\s+topology\s*\{{\s*{_IP}\s*->\s*{_IP}{_LABEL}(?:\d+\.\d+|INFINITE)"'
_OLSR_PREFIX = rf'/[\d.]+"{_LABEL}HNA\b'
_SNIFFED_CHARACTERS = 2**20
# What the labels of links hold in a mesh's dump.
_LABEL_MEASURES = {"batadv": INVERSE_TQ, "olsr": ETX}


def read(text: str, builder: Builder) -> None:
    measure = _LABEL_MEASURES.get(builder.decide_format(_dialect(text[:_SNIFFED_CHARACTERS])), "")
    if not measure and builder.may_exceed_limits(text.count("-")):
        _count(text, builder)
    _Parser(text, measure, builder).file()


def _count(text: str, builder: Builder) -> None:
    """Refuse a file with too many links by counting its arrows, which is ten times as fast as parsing.

    It gives up at an HTML label, which may hold arrows, and at a second graph, which will not be read.
    """
    arrows = 0
    for found in _ARROW.finditer(text, text.find("{") + 1):
        if found[2]:
            return
        builder.check_size(links=(arrows := arrows + bool(found[1])))


def _dialect(head: str) -> str:
    def has(pattern: str) -> bool:
        return re.search(pattern, head, re.IGNORECASE) is not None

    if has(_BATADV_ADDRESSES) or (has(_BATCTL_ROUTER) and has(r'" \[label="(?:TT|HNA|\d+\.\d+)"\]')):
        return "batadv"
    return "olsr" if has(_OLSR_LINKS) or has(_OLSR_PREFIX) else "dot"


class _Parser:
    """A recursive descent through DOT's grammar. `members` collects the nodes of the current subgraph.

    `mesh_measure` is what the links' labels hold in a mesh's dump, and is empty for plain DOT.
    """

    def __init__(self, text: str, mesh_measure: str, builder: Builder) -> None:
        self._text = text
        self._mesh_measure = mesh_measure
        self._link_defaults: dict[str, str] = {}
        self._builder = builder
        self._tokens = Tokens(_TOKEN, text, builder)
        self._subgraphs: dict[str, dict[str, None]] = {}

    def file(self) -> None:
        self._keyword("strict")
        self._builder.directed = self._keyword("digraph")
        if not (self._builder.directed or self._keyword("graph")):
            raise self._tokens.unexpected("'graph' or 'digraph'")
        if self._tokens.text != "{":
            self._id()
        self._body({}, depth=1)
        self._tokens.accept(";")
        if any(map(self._keyword, ("strict", "graph", "digraph"))):
            self._builder.warnings.append("read only the first of several graphs")
        elif self._tokens.kind != "end":
            raise self._tokens.unexpected("the end of the file")

    def _keyword(self, word: str) -> bool:
        """Take the current token if it is this keyword, in any letter case."""
        return self._tokens.text.lower() == word and bool(self._tokens.take())

    def _body(self, members: dict[str, None], depth: int) -> None:
        self._builder.check_nesting(depth)
        self._tokens.expect("{")
        outer_defaults = self._link_defaults
        while not self._tokens.accept("}"):
            if self._tokens.text.lower() in ("graph", "node", "edge"):
                kind = self._tokens.take().lower()
                if self._tokens.text != "[":
                    raise self._tokens.unexpected("'[' (quote a node that is named like a keyword)")
                attributes = self._attributes()
                if kind == "edge":
                    self._link_defaults = self._link_defaults | attributes
            elif not self._tokens.accept(";"):
                self._statement(members, depth)
        self._link_defaults = outer_defaults

    def _statement(self, members: dict[str, None], depth: int) -> None:
        chain = [self._end(members, depth)]
        while self._tokens.kind == "arrow":
            self._tokens.take()
            chain.append(self._end(members, depth))
            self._builder.check_size(links=len(chain) - 1)
        attributes = self._attributes()
        # Graphviz writes \N for "the node's own name".
        if attributes.get("label") == r"\N":
            del attributes["label"]
        if attributes and len(chain) == 1:
            for node in chain[0]:
                self._builder.describe_node(node, attributes)
        attributes = self._link_defaults | attributes
        for senders, receivers in pairwise(chain):
            for link in product(senders, receivers):
                if self._mesh_measure:
                    self._mesh_link(link, attributes)
                else:
                    self._builder.add_link(*link, attributes, self._builder.directed)

    def _mesh_link(self, link: tuple[str, str], attributes: dict[str, str]) -> None:
        label = attributes.get("label", "")
        if label in ("TT", "HNA"):
            self._builder.left_out["announced prefix" if "/" in link[1] else "client"] += 1
        elif not all(link):
            self._builder.skip_incomplete_link(" -> ".join(link))
        # olsrd draws a neighbour that does not hear it with a dashed line, at no cost.
        elif attributes.get("style") == "dashed" and not to_number(label):
            self._builder.left_out["one-way neighbour"] += 1
        else:
            self._builder.add_link(*link, {"label": label}, True, Column(("label",), self._mesh_measure))

    def _router(self, cluster: str, radios: list[str]) -> None:
        """batadv-vis draws a router as a cluster of its radios, and names it after the first."""
        if self._mesh_measure == INVERSE_TQ and (primary := cluster.removeprefix("cluster_")) in radios:
            if primary not in self._builder.nodes:
                self._builder.add_node(primary)
            for radio in radios:
                self._builder.add_address(radio, primary)

    def _end(self, members: dict[str, None], depth: int) -> list[str]:
        """The nodes on one side of an arrow: a subgraph's, or a list. A `key = value` gives no nodes."""
        if self._keyword("subgraph") or self._tokens.text == "{":
            name = None if self._tokens.text == "{" else self._id()
            inner = {} if name is None else self._subgraphs.setdefault(name, {})
            if self._tokens.text == "{":
                self._body(inner, depth + 1)
            self._router(name or "", list(inner))
            members.update(inner)
            return list(inner)
        nodes: list[str] = []
        while not nodes or self._tokens.accept(","):
            nodes.append(node := self._id())
            if self._tokens.accept("="):
                self._id()
                return []
            while self._tokens.accept(":"):  # a port
                self._id()
            members[node] = None
            if self._mesh_measure:
                self._builder.check_size(nodes=len(members))
            elif node not in self._builder.nodes:
                self._builder.add_node(node)
        return nodes

    def _attributes(self) -> dict[str, str]:
        attributes = {}
        while self._tokens.accept("["):
            while not self._tokens.accept("]"):
                key = self._id()
                attributes[key] = self._id() if self._tokens.accept("=") else "true"
                if self._tokens.text in (",", ";"):
                    self._tokens.take()
        return attributes

    def _id(self) -> str:
        tokens = self._tokens
        if tokens.kind == "word":
            word = tokens.take()
            # Graphviz would split leaf-1 into the nodes "leaf" and "-1", which nobody means.
            if (
                tokens.kind == "word"
                and tokens.text[0] == "-"
                and not self._text[tokens.offset - 1].isspace()
            ):
                raise tokens.error(f"put the name {word}{tokens.text} in double quotes")
            return word
        if tokens.text == "<":
            return self._html()
        parts: list[str] = []
        while not parts or tokens.accept("+"):
            if tokens.kind != "string":
                raise tokens.unexpected("a name")
            parts.append(tokens.take()[1:-1].replace("\\\n", "").replace('\\"', '"'))
        return "".join(parts)

    def _html(self) -> str:
        depth = 0
        for angle in _ANGLE.finditer(self._text, self._tokens.offset):
            depth += 1 if angle[0] == "<" else -1
            if not depth:
                return self._tokens.take_until(angle.end())[1:-1]
        raise self._tokens.error("this '<' is never closed")
