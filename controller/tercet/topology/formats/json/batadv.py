"""batadv-vis as JSON, a record on each line or one document. Its DOT is read by `text.dot`."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from tercet.phrases import quoted
from tercet.topology.builder import Builder
from tercet.topology.formats.json.document import Entry, entries
from tercet.topology.formats.lines import numbered_lines
from tercet.topology.quality import INVERSE_TQ, Column

_METRIC = Column(("metric",), INVERSE_TQ)


def read(text: str, builder: Builder) -> None:
    read_records(_records(text, builder), builder)


def is_record(entry: Any) -> bool:
    if not isinstance(entry, dict):
        return False
    return "primary" in entry or entry.keys() >= {"secondary", "of"} or entry.keys() >= {"router", "label"}


def read_records(records: Iterable[Entry], builder: Builder) -> None:
    """Read the records of `batadv-vis -f json`, or of the older `batctl vd json`."""
    for record in records:
        if "primary" in record:
            _router(record, builder)
        elif "secondary" in record:
            builder.add_address(_address(record["secondary"], builder), _address(record.get("of"), builder))
        elif "gateway" in record or record.get("label") in ("TT", "HNA"):
            builder.left_out["client"] += 1  # TT and the older HNA announce a router's clients
        else:
            _link(record, record.get("label"), builder)


def read_document(document: Entry, builder: Builder) -> None:
    """Read the output of `batadv-vis -f jsondoc`."""
    for router in entries(document, "vis", builder):
        _router(router, builder)


def _router(router: Entry, builder: Builder) -> None:
    primary = _address(router.get("primary"), builder)
    builder.add_node(primary)
    radios, clients = (router.get(key) or [] for key in ("secondary", "clients"))
    for radio in radios if isinstance(radios, list) else [radios]:
        builder.add_address(_address(radio, builder), primary)
    for neighbour in entries(router, "neighbors", builder):
        _link({"router": primary} | neighbour, neighbour.get("metric"), builder)
    builder.left_out["client"] += len(clients) if isinstance(clients, list) else 1


def _records(text: str, builder: Builder) -> Iterator[Entry]:
    for number, line in numbered_lines(text, builder):
        if line.strip() and not line.lstrip().startswith(("#", "//")):
            try:
                record = json.loads(line.rstrip().removesuffix(","))
            except (ValueError, RecursionError):
                record = None
            if not isinstance(record, dict) or record.keys().isdisjoint(
                ("primary", "secondary", "router", "neighbor")
            ):
                raise builder.error(f"expected a record of batadv-vis, but found {quoted(line)}", number)
            yield record


def _address(value: Any, builder: Builder) -> str:
    if not isinstance(value, str):
        raise builder.error(f"batadv-vis names a router by its address, not {quoted(json.dumps(value))}")
    return value


def _link(entry: Entry, metric: Any, builder: Builder) -> None:
    ends = [entry.get("router"), entry.get("neighbor")]
    if not all(ends):
        builder.skip_incomplete_link(json.dumps(entry))
        return
    # A router's TQ is the chance that its own packet reaches the neighbour.
    u, v = (_address(end, builder) for end in ends)
    builder.add_link(u, v, {"metric": metric}, directed=True, implied=_METRIC)
