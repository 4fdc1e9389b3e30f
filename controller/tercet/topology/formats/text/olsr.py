"""The tables of olsrd's txtinfo plugin. Its jsoninfo is read by `json.olsr`, and its dot_draw by `dot`."""

import re
from collections.abc import Mapping
from typing import Any

from tercet.phrases import quoted
from tercet.topology.builder import Builder
from tercet.topology.formats.lines import numbered_lines
from tercet.topology.quality import to_number

_TABLE = re.compile(r"Table:\s*(.*?)[\s,;]*", re.IGNORECASE)
_ADDRESS = re.compile(r"\d+(?:\.\d+){3}|[0-9a-f]*(?::[0-9a-f.]*){2,8}", re.IGNORECASE)
_ADDRESS_HEADINGS = re.compile(r"dest(?:\.|ination)?\s*IP|last\s*hop\s*IP", re.IGNORECASE)
_BROKEN_ETX = 4096
NO_TOPOLOGY = "this output of olsrd has no topology table: ask it for /all, or for /topology and /mid"


def read(text: str, builder: Builder) -> None:
    table = "topology"
    headings: list[str] = []
    for number, line in numbered_lines(text, builder):
        if not (cells := re.sub('[;"]', " ", line).split()) or cells[0].startswith("#"):
            continue
        if title := _TABLE.fullmatch(line.strip()):
            table = title[1].lower()
        elif table == "topology":
            if _ADDRESS.fullmatch(cells[0]):
                _row(cells, headings, number, builder)
            elif not headings or _ADDRESS_HEADINGS.search(line):
                headings = _ADDRESS_HEADINGS.sub("ip", line).lower().split()[2:]
            else:
                raise builder.error(f"expected two addresses, but found {quoted(line)}", number)
        elif table == "mid" and _ADDRESS.fullmatch(cells[0]):
            for alias in filter(_ADDRESS.fullmatch, cells[1:]):
                builder.add_address(alias, cells[0])
        elif table == "hna" and "/" in cells[0]:
            builder.left_out["announced prefix"] += 1
    if not headings and not builder.has_links:
        raise builder.error(NO_TOPOLOGY)


def _row(cells: list[str], headings: list[str], number: int, builder: Builder) -> None:
    if len(cells) < 2 or not _ADDRESS.fullmatch(cells[1]):
        builder.skip_incomplete_link(" ".join(cells))
        return
    figures = dict(zip(headings, cells[2:], strict=False))
    if any(heading in headings and heading not in figures for heading in ("lq", "nlq", "cost", "etx")):
        raise builder.error("this row is shorter than the table's heading: is the file cut short?", number)
    add_link(cells[1], cells[0], figures, figures.get("cost", figures.get("etx")), builder)


def add_link(last_hop: str, destination: str, figures: Mapping[str, Any], etx: Any, builder: Builder) -> None:
    """Add a row of the topology table. `last_hop` is the router that reported the link."""
    # olsrd gives up a link before its LQ reaches 0, so only the cost shows that it is broken.
    broken = to_number(etx) >= _BROKEN_ETX
    given = {"etx": "INFINITE"} if broken else {**figures, "etx": etx}
    builder.add_link(last_hop, destination, given, directed=True)
