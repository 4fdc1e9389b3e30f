"""Decides in which format a file is read, and names the formats that Tercet knows but does not read.

What the user says wins. Then comes a format's own signature, then the file's extension, and last a guess.
"""

import re

from tercet.errors import InputError
from tercet.phrases import quoted
from tercet.topology.builder import Builder
from tercet.topology.reading import Grounds

# Each format by the name that --format gives it, with the modules of `formats` that read it. Some formats
# are written in several syntaxes, and so have several readers. A reader is imported only when it is needed.
FORMATS = {
    "edges": ("tables.dispatch",),
    "matrix": ("tables.dispatch", "json.dispatch"),
    "positions": ("tables.dispatch", "json.dispatch"),
    "graphml": ("xml.dispatch",),
    "gexf": ("xml.dispatch",),
    "gml": ("text.gml",),
    "dot": ("text.dot",),
    "json": ("json.dispatch",),
    "pajek": ("text.pajek",),
    "matrix-market": ("text.matrix_market",),
    "batadv": ("json.dispatch", "json.batadv", "text.dot"),
    "olsr": ("text.olsr", "json.dispatch", "text.dot"),
    "k7": ("tables.k7",),
    "tossim": ("tables.tossim",),
    "zigbee2mqtt": ("json.dispatch",),
    "containerlab": ("text.containerlab",),
    "core": ("xml.dispatch",),
    "miniedit": ("json.dispatch",),
    "sndlib": ("text.sndlib", "xml.dispatch"),
    "rocketfuel": ("text.rocketfuel",),
    "inet": ("tables.dispatch",),
    "brite": ("text.brite",),
}

# A signature is a pattern that only one format's files match. They are tried in this order.
_COMMENTS = r"(?:\s+|(?:#|//)[^\n]*|/\*.*?\*/)*+"
_DOT_NAME = r'(?:"[^"]*"|[\w.]+)?'
_READER_BY_SIGNATURE = {
    "xml.dispatch": r"\A\s*<(?:[?!]|(?:\w+:)?(?:graphml|network|gexf|html|scenario|simconf)\b)",
    "tables.k7": rf'\A{_COMMENTS}"?\{{[^\n]*\}}[\s",;]*\n[^\n{{:]*\bsrc\b[^\n{{:]*\bdst\b',
    "json.batadv": rf'\A{_COMMENTS}\{{[ \t]*"(?:primary|secondary|router)"[^\n\[{{]*\}}[ \t,]*$',
    # numpy prints a matrix in brackets, but without commas.
    "json.dispatch": r"""\A(?!\s*\[\[\s*[\d.]+ +\d)\s*(?:\{\s*["'}]|\[\s*[\[{"\]])""",
    "text.sndlib": rf"\A\s*\?SNDlib|\A{_COMMENTS}(?:META|NODES)\s*\(",
    "text.dot": (
        rf"""\A{_COMMENTS}(?:strict\s+)?(?:di)?graph\b{_COMMENTS}{_DOT_NAME}{_COMMENTS}\{{(?!['}}])"""
    ),
    "text.gml": rf"""\A{_COMMENTS}(?:(?!graph\b)\w++\s++(?>"[^"]*"|\S+){_COMMENTS}){{0,20}}graph\s*\[""",
    "text.brite": r"^[ \t]*Topology:\s*\(\s*\d+\s+Nodes",
    "text.containerlab": r"^topology:[ \t]*(?:$|[#{&])",
    "text.olsr": r"^[ \t]*(?:Table: *(?:Topology|Links|Neighbors|Routes|HNA|MID)\b|Dest\. IP\s+Last hop IP)",
    "text.pajek": r"^[ \t]*\*[ \t]*vertices\b",
    "text.rocketfuel": r"^[ \t]*\d+[ \t]+@\S+[ \t][^\n>]*\(\d+\)[^\n>]*->",
    "text.matrix_market": r"\A\s*%%?MatrixMarket",
    "tables.tossim": r'^[ \t]*"?gain(?:[ \t",;]++[-−]?\d[\d.e+]*+){3}',
}
_FORMAT_BY_EXTENSION = {
    **dict.fromkeys((".edges", ".edge", ".edgelist", ".ncol"), "edges"),
    **dict.fromkeys((".graphml", ".xml"), "graphml"),
    **dict.fromkeys((".dot", ".gv"), "dot"),
    **dict.fromkeys((".yml", ".yaml"), "containerlab"),
    ".gexf": "gexf",
    ".json": "json",
    ".mn": "miniedit",
    ".gml": "gml",
    ".cch": "rocketfuel",
    ".k7": "k7",
}

# Formats that Tercet does not read. Taken as tables, they would silently give a wrong graph, so each is
# recognised and refused with advice.
_LIST_LINKS = "write one link on each line, or export GraphML"
_LIST_PLACES = "list its nodes as 'id,x,y' and give --range"
_UNREAD_BY_SIGNATURE = {
    r"^node n\d+ \{$": ("a CORE or IMUNES .imn file", f"save it from CORE as XML, or {_LIST_LINKS}"),
    r"^\$node_\(\d+\) set [XY]_": ("an ns-2 movement file", _LIST_PLACES),
    r"^[ \t]*\$ns_? (?:duplex|simplex)-link": ("an ns-2 script", _LIST_LINKS),
    r"^(?:NODE_COORD|EDGE_WEIGHT)_SECTION": ("a TSPLIB file", _LIST_PLACES),
    r"^p (?:edges?|col|sp|max|min|tw) +\d+ +\d+[ \t]*$": ("a DIMACS file", _LIST_LINKS),
    r"\A\s*dl[\s,]+n[rm]?\s*=": ("a UCINET DL file", _LIST_LINKS),
    r"^nodedef>": ("a GDF file", _LIST_LINKS),
    r"^LEDA\.GRAPH": ("a LEDA file", _LIST_LINKS),
    r"^GRAPH \(#nodes": ("a GT-ITM file", _LIST_LINKS),
    r"\A\s*\(tlp ": ("a Tulip file", _LIST_LINKS),
    r"^\[B\.A\.T\.M\.A\.N\. adv": ("one router's table from batctl", "use the output of batadv-vis"),
    r"\ABABEL \d+\.\d+\b|^add (?:neighbour|route) \w+ (?:address|prefix) ": (
        "babeld's dump",
        "it shows one router's view, so list the links of all routers, one on each line",
    ),
    r"\bMtr_Version\b": ("mtr's statistics for the hops of one path", _LIST_LINKS),
    r"^(?:PING \S+ \(|\d+ bytes from )": ("the output of ping", "give it as --delay trace:FILE"),
    r"\A\s*\[\[": ("a matrix as numpy prints it", "save it with numpy.savetxt"),
    r"\A(?:1 [^\d\s][^\n]*\n)(?:\d+ [^\n]+\n)++#\n\d+ \d+": ("a TGF file", _LIST_LINKS),
}
_UNREAD_BY_EXTENSION = {".adjlist": "an adjacency list", ".lgl": "LGL", ".toml": "TOML", ".tgf": "TGF"}
_SNIFFED_CHARACTERS = 2**16
_HTTP_HEADER = re.compile(r"HTTP/1\.[01] 200\b.*\n(?:[\w-]+:.*\n)*+\n")


def without_http_header(text: str) -> str:
    """olsrd may put an HTTP header above its tables. Blank lines replace it, to keep the line numbers."""
    header = _HTTP_HEADER.match(text)
    return "\n" * header[0].count("\n") + text[header.end() :] if header else text


def parse_format(name: str) -> str:
    if name.lower() not in FORMATS:
        raise InputError(f"{quoted(name)} is no format that Tercet reads: choose from {', '.join(FORMATS)}")
    return name.lower()


def choose_reader(text: str, extension: str, stated: str | None, builder: Builder) -> str:
    """The name of the module in `formats` that is to read this text.

    It also tells the builder the format and its grounds, as far as they are known before reading.
    """
    head = text[:_SNIFFED_CHARACTERS]
    flags = re.IGNORECASE | re.MULTILINE
    signatures = _READER_BY_SIGNATURE.items()
    matching = (reader for reader, pattern in signatures if re.search(pattern, head, flags | re.DOTALL))
    if stated is not None:
        readers = FORMATS[builder.decide_format(parse_format(stated), Grounds.STATED)]
        return next((reader for reader in matching if reader in readers), readers[0])
    if reader := next(matching, None):
        # If the reader serves several formats, it corrects this choice once it has seen the content.
        builder.decide_format(next(name for name, readers in FORMATS.items() if reader in readers))
        return reader
    for pattern, (kind, advice) in _UNREAD_BY_SIGNATURE.items():
        if re.search(pattern, head, flags):
            raise builder.error(f"this looks like {kind}, which Tercet does not read as a topology: {advice}")
    if extension in _UNREAD_BY_EXTENSION:
        raise builder.error(
            f"{_UNREAD_BY_EXTENSION[extension]} is not a topology format: "
            "write one link on each line, and give --format edges"
        )
    if extension in _FORMAT_BY_EXTENSION:
        return FORMATS[builder.decide_format(_FORMAT_BY_EXTENSION[extension], Grounds.EXTENSION)][0]
    return "tables.dispatch"
