"""The k7 traces of Mercator and the 6TiSCH simulator: a line of JSON, then a CSV row for each measurement."""

import re
from collections.abc import Iterator

from tercet.topology.builder import Builder, Link
from tercet.topology.formats.tables.header import end_columns
from tercet.topology.formats.tables.table import Table
from tercet.topology.quality import to_number

_JSON_LINE = re.compile(r'^[ \t]*"?\{.*', re.MULTILINE)


def read(text: str, builder: Builder) -> None:
    table = Table(_JSON_LINE.sub("", text), builder)
    # Mercator lists every pair of nodes. So a first pass finds the pairs that ever heard each other.
    heard: set[frozenset[str]] = set()
    for link, values in _measurements(table, builder):
        for node in link:
            if node and node not in builder.nodes:
                builder.add_node(node)
        if to_number(values.get("pdr")) != 0:
            heard.add(frozenset(link))
            builder.check_size(links=len(heard))
    builder.qualities.are_samples = True
    for link, values in _measurements(table, builder):
        # A row without an end sums up all of a node's neighbours.
        if not all(link):
            builder.left_out["summary row"] += 1
        elif frozenset(link) in heard:
            builder.add_link(*link, values)
        else:
            builder.left_out["unheard pair's row"] += 1


def _measurements(table: Table, builder: Builder) -> Iterator[tuple[Link, dict[str, str]]]:
    rows = iter(table)
    number, header = next(rows, (0, []))
    if not (columns := end_columns(header)):
        raise builder.error("a k7 file needs a header with 'src' and 'dst' below its line of JSON", number)
    titles = [title.lower() for title in header]
    for number, cells in rows:
        if not max(columns) < len(cells) <= len(titles):
            raise builder.error(f"the header has {len(titles)} columns, and this row {len(cells)}", number)
        # Files that were joined repeat their header.
        if cells != header:
            yield (cells[columns[0]], cells[columns[1]]), dict(zip(titles, cells, strict=False))
