"""The output of olsrd's jsoninfo plugin. It holds the same tables as txtinfo, which `text.olsr` reads."""

import json

from tercet.topology.builder import Builder
from tercet.topology.formats.json.document import Entry, entries
from tercet.topology.formats.text.olsr import NO_TOPOLOGY, add_link
from tercet.topology.losses import LEAST_OLSR_COST, OLSR_COST_UNIT


def is_document(document: Entry) -> bool:
    for key, field in (("topology", "lastHopIP"), ("links", "localIP"), ("neighbors", "twoHopNeighborCount")):
        rows = _tables(document).get(key)
        if isinstance(rows, list) and any(isinstance(row, dict) and field in row for row in rows[:10]):
            return True
    return "timeSinceStartup" in document


def read_document(document: Entry, builder: Builder) -> None:
    document = _tables(document)
    if "topology" not in document:
        raise builder.error(NO_TOPOLOGY)
    for entry in entries(document, "mid", builder):
        main = entry.get("main", entry)
        for alias in entries(entry, "aliases", builder):
            if isinstance(main, dict) and "ipAddress" in main and "ipAddress" in alias:
                builder.add_address(str(alias["ipAddress"]), str(main["ipAddress"]))
    for link in entries(document, "topology", builder):
        if link.get("lastHopIP") and link.get("destinationIP"):
            cost = link.get("tcEdgeCost")
            # Older versions write the raw cost, which is a whole number.
            etx = cost / OLSR_COST_UNIT if type(cost) is int and cost >= LEAST_OLSR_COST else cost
            add_link(str(link["lastHopIP"]), str(link["destinationIP"]), link, etx, builder)
        else:
            builder.skip_incomplete_link(json.dumps(link))
    builder.left_out["announced prefix"] += len(entries(document, "hna", builder))


def _tables(document: Entry) -> Entry:
    """The first jsoninfo wrapped each table in an object of its own, under "data"."""
    parts = document.get("data")
    wrapped = [part for part in parts if isinstance(part, dict)] if isinstance(parts, list) else []
    return {key: table for part in (*wrapped, document) for key, table in part.items()}
