"""Hands a JSON file to the reader of its dialect."""

import re
from typing import Any

from tercet.topology.builder import Builder
from tercet.topology.formats.json import batadv, miniedit, node_link, olsr, zigbee
from tercet.topology.formats.json.document import parse
from tercet.topology.formats.tables import matrix, positions
from tercet.topology.formats.tables.plausibility import check_links
from tercet.topology.formats.tables.table import Row
from tercet.topology.quality import TQ
from tercet.topology.reading import Grounds

_OBJECT_READERS = {
    "batadv": batadv.read_document,
    "olsr": olsr.read_document,
    "miniedit": miniedit.read_document,
    "zigbee2mqtt": zigbee.read_document,
}
# A community's map calls its figure a TQ whatever the protocol, but only BATMAN IV's is a delivery ratio.
# These patterns show that the mesh runs another protocol.
_OTHER_PROTOCOLS = {
    # Babel names a link's ends by IPv6 address. Its best costs, 96 and 256, give figures that no TQ/255 has.
    r'"babeld?"|"(?:source|target)_addr"\s*:\s*"fe80:|_tq"\s*:\s*0\.99(?:85|609)': (
        "Babel, where a map's TQ is 1 − cost/65535"
    ),
    r'batman[ _-]v\b|"(?:\w+_)?throughput"|"(?:source|target)_tp"': (
        "BATMAN V, where a map's TQ is a logarithm of throughput"
    ),
}


def read(text: str, builder: Builder) -> None:
    document = parse(text, builder)
    name = builder.decide_format(_dialect(document))
    if name == "batadv" and isinstance(document, list) and all(map(batadv.is_record, document)):
        batadv.read_records(document, builder)
    elif name in _OBJECT_READERS and isinstance(document, dict):
        _OBJECT_READERS[name](document, builder)
    elif name in _OBJECT_READERS or (name == "matrix" and not _rows(document)):
        raise builder.error(f"this JSON does not have the shape that --format {name} reads")
    elif not _read_as_table(_rows(document), builder):
        node_link.read_document(document, builder)
        _warn_of_other_protocols(text, builder)


def _dialect(document: Any) -> str:
    """The format's name, as --format gives it."""
    if isinstance(document, list):
        return "batadv" if document and all(map(batadv.is_record, document)) else "json"
    if not isinstance(document, dict):
        return "json"
    if "vis" in document and "nodes" not in document:
        return "batadv"
    tests = {"olsr": olsr.is_document, "miniedit": miniedit.is_document, "zigbee2mqtt": zigbee.is_document}
    return next((name for name, fits in tests.items() if fits(document)), "json")


def _rows(document: Any) -> list[Row]:
    """The rows of a bare list of lists, which may be a matrix or positions just as well as links."""
    if not isinstance(document, list):
        return []
    if not all(isinstance(row, list) and len(row) > 1 and not isinstance(row[0], list) for row in document):
        return []
    return [(0, [_cell(value) for value in row]) for row in document]


def _read_as_table(rows: list[Row], builder: Builder) -> bool:
    """Read the rows if they are a matrix or positions, and return whether they were."""
    if not rows:
        return False
    name = builder.decide_format("json", Grounds.GUESS)
    if builder.grounds is Grounds.STATED and name == "json":
        return False
    if name != "positions" and matrix.read_rows(rows, ",", builder):
        return True
    if name == "positions" or builder.link_range is not None:
        positions.read_unnamed(rows, builder)
        return True
    check_links(rows, "json", builder)
    return False


def _cell(value: Any) -> str:
    if isinstance(value, bool) or (isinstance(value, float) and value.is_integer()):
        return str(int(value))
    return "" if value is None else str(value)


def _warn_of_other_protocols(text: str, builder: Builder) -> None:
    if builder.qualities.stated or all(one.column.measure != TQ for one in builder.qualities.chosen()):
        return
    for pattern, protocol in _OTHER_PROTOCOLS.items():
        if re.search(pattern, text, re.IGNORECASE):
            builder.warnings.append(
                f"this mesh seems to run {protocol} and no delivery ratio: "
                "the losses that --link-quality takes from it are not the links' own"
            )
