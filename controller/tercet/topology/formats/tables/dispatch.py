"""Finds out what a table holds: a matrix, positions, Inet's output or links."""

from itertools import islice

from tercet.topology.builder import NEEDS_RANGE, Builder
from tercet.topology.formats.tables import edge_list, inet, matrix, positions
from tercet.topology.formats.tables.table import Table, sample
from tercet.topology.reading import Grounds

_HEAD_ROWS = 1000


def read(text: str, builder: Builder) -> None:
    """Try each kind in turn, the easiest to recognise first. With --format, try only that one."""
    table = Table(text, builder)
    if not (head := sample(islice(table, _HEAD_ROWS))):
        return
    stated = builder.format if builder.grounds is Grounds.STATED else None
    if stated in (None, "matrix") and matrix.read_rows(table, table.separator, builder):
        return
    if stated in (None, "positions") and (header := positions.find_header(table, head)):
        if stated or builder.link_range is not None:
            positions.read_named(table, header, builder)
            return
        builder.doubt_format(f"{NEEDS_RANGE}; if its rows are links all the same, give --format edges")
    if stated == "inet" or (not stated and inet.fits(table, head, builder)):
        inet.read_table(table, builder)
    elif stated == "positions" or (not stated and builder.link_range is not None):
        positions.read_unnamed(table, builder)
    else:
        edge_list.read_table(table, builder)
