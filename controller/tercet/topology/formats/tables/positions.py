"""A table of nodes and where they stand. The builder links those within range."""

import math
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

from tercet.phrases import quoted
from tercet.topology.builder import Builder
from tercet.topology.formats.tables.header import TITLE_ROWS, end_columns, place_columns
from tercet.topology.formats.tables.plausibility import are_plainly_links, is_counting
from tercet.topology.formats.tables.table import Row, Table, is_number
from tercet.topology.quality import to_number
from tercet.topology.reading import Grounds

_NAME_THEM = "name the columns in a header, such as 'id,x,y' or 'id,lat,lon'"


class Header(NamedTuple):
    rows: int
    """How many rows it takes up, with the titles above it. A comment takes none."""
    cells: list[str]
    columns: dict[str, int]


def find_header(table: Table, head: Sequence[Row]) -> Header | None:
    """The row, or the comment above the rows, that names coordinates and has numbers below them."""
    for above, cells in [(0, table.caption), *enumerate((cells for _, cells in head[:TITLE_ROWS]), 1)]:
        columns = place_columns(cells)
        below = [row for _, row in head[above : above + TITLE_ROWS]]
        # Links may carry coordinates too, and 'x y' may be a link.
        if not columns or end_columns(cells) or not below:
            continue
        # R and pandas leave the column of row names without a heading.
        if table.separator.isspace() and all(len(row) == len(cells) + 1 for row in below):
            columns = place_columns(["", *cells])
        elif not above and len(below[0]) != len(cells):
            continue
        x, y = list(columns.values())[:2]
        placed = sum(len(row) > max(x, y) and is_number(row[x]) and is_number(row[y]) for row in below)
        if 2 * placed >= len(below):
            return Header(above, cells, columns)
    return None


def read_named(table: Table, header: Header, builder: Builder) -> None:
    builder.decide_format("positions")
    # Files that were joined repeat their header.
    rows = (row for row in islice(table, header.rows, None) if row[1] != header.cells)
    _read(rows, header.columns, builder)


def read_unnamed(rows: Iterable[Row], builder: Builder) -> None:
    """Read positions that have no header. Each row must be 'X Y' or 'X Y Z', perhaps after an id."""
    head = [cells for _, cells in islice(rows, 10_000)]
    # The rows above the first row of numbers are titles.
    above = next(
        (
            index
            for index, cells in enumerate(head[:TITLE_ROWS])
            if cells[1:] and all(map(is_number, cells[1:]))
        ),
        len(head),
    )
    body = head[above:]
    builder.decide_format("positions", Grounds.GUESS)
    if not body or any(map(end_columns, head[:above])) or are_plainly_links(body):
        builder.doubt_format(
            "--range is for a list of positions, and this reads as links: drop it, or give --format positions"
        )
    if not body:
        raise builder.error("expected rows of numbers, such as 'X Y' or 'NAME X Y'")
    width = len(body[0])
    ids = [cells[0] for cells in body]
    named = not all(map(is_number, ids)) or (width > 2 and is_counting(ids))
    # Whole numbers that never repeat may be ids just as well as the first coordinate.
    unclear = not named and width > 2 and len(set(ids)) == len(ids) and all(map(str.isdecimal, ids))
    # A header that names coordinates was not understood, or the columns are an id and one number.
    unclear |= any(map(place_columns, head[:above])) or (width == 2 and above > 0 and is_counting(ids))
    if unclear or width - named not in (2, 3) or any(len(cells) != width for cells in body):
        raise builder.error(f"cannot tell which columns hold the positions: {_NAME_THEM}")
    columns = dict(zip("xyz", range(named, width), strict=False)) | ({"id": 0} if named else {})
    builder.changes.append(f"took the columns as {', '.join(sorted(columns))}")
    _read(islice(rows, above, None), columns, builder)


def _read(rows: Iterable[Row], columns: dict[str, int], builder: Builder) -> None:
    builder.require_range()
    for index, (number, cells) in enumerate(rows):
        values = {key: cells[at] if at < len(cells) else "" for key, at in columns.items()}
        node = values.pop("id", str(index))
        label = values.pop("label", "")
        place = {key: to_number(value) for key, value in values.items()}
        if not node or not all(map(math.isfinite, place.values())):
            raise builder.error(
                f"expected a node and its position, but found {quoted(' '.join(cells))}", number
            )
        if node.lower() in ("total", "sum"):
            raise builder.error(f"{quoted(node)} looks like a spreadsheet's sum: remove the row", number)
        if node in builder.nodes:
            raise builder.error(f"{quoted(node)} is listed again: give each node one position", number)
        builder.add_node(node, {"label": label, **place})
