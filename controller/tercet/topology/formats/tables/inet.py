"""The output of the Inet generator: two counts, then 'ID X Y' for each node, then 'ID ID WEIGHT'."""

from collections.abc import Sequence
from itertools import islice

from tercet.phrases import quoted
from tercet.topology.builder import Builder
from tercet.topology.formats.tables.plausibility import is_counting
from tercet.topology.formats.tables.table import Row, Table
from tercet.topology.reading import Grounds


def fits(table: Table, head: Sequence[Row], builder: Builder) -> bool:
    """Whether the table, whose first rows are `head`, is Inet's output.

    An edge list may have two counts on top too. But it has no numbered nodes below them, and fewer rows.
    """
    if not (counts := _counts(head[0][1])):
        return False
    count, links = counts
    nodes = [cells for _, cells in head[1 : count + 1]]
    if count < 2 or len(nodes) < 2 or not (head[count + 1 :] or len(head) > 999):
        return False
    if any(len(cells) != 3 for cells in nodes) or not is_counting([cells[0] for cells in nodes]):
        return False
    rows = sum(1 for _ in table) - 1
    # To overrule an extension such as .edges, the file must be complete. Without such an extension, one that
    # is cut short counts too, so that the error says so.
    return rows == count + links if builder.grounds is Grounds.EXTENSION else rows != links


def _counts(cells: Sequence[str]) -> list[int]:
    are_counts = len(cells) == 2 and all(cell.isdecimal() and len(cell) < 19 for cell in cells)
    return list(map(int, cells)) if are_counts else []


def read_table(table: Table, builder: Builder) -> None:
    builder.decide_format("inet")
    rows = iter(table)
    number, top = next(rows)
    if not (counts := _counts(top)):
        raise builder.error("an Inet file starts with its numbers of nodes and links", number)
    count, links = counts
    builder.check_size(count, links)
    for _, cells in islice(rows, count):
        builder.add_node(cells[0], dict(zip("xy", cells[1:], strict=False)))
    found = 0
    for number, cells in rows:
        if len(cells) < 2 or not all(end in builder.nodes for end in cells[:2]):
            cause = f"this starts like an Inet file, but {quoted(' '.join(cells))} links no two of its nodes"
            raise builder.error(cause, number)
        builder.add_link(cells[0], cells[1])
        found += 1
    if found != links:
        raise builder.error(f"this starts like an Inet file with {links:,} links, but has {found:,}")
