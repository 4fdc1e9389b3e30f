"""The shapes in which rows may hold a matrix: square, triangular or a pivot table, with or without names.

    ,a,b,c       0 1 0      0          src,b,c
    a,0,1,0      1 0 1      1 0        a,0.9,
    b,1,0,1      0 1 0      0 1 0      b,,0.7
    c,0,1,0

Each of these is a path of three nodes: with names on both sides, without names, as a triangle, and as a pivot
table. This module looks at shapes and names. `matrix` then judges the numbers.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from tercet.topology.builder import Builder
from tercet.topology.formats.tables.header import TITLE_ROWS, end_columns, names_a_sender, place_columns
from tercet.topology.formats.tables.plausibility import is_counting
from tercet.topology.formats.tables.table import BLANKS, Row, is_number
from tercet.topology.quality import to_number
from tercet.topology.reading import Grounds

# Cells that are not numbers, but that a matrix may use for "no link" or "link".
_WORDS = dict.fromkeys(("", "-", "–", ".", "inf", "infinity", "∞", "nan", "na", "n/a", "false"), 0.0)
_WORDS |= {"true": 1.0}

Cells = dict[tuple[int, int], float]
"""The cells that are not zero, by row and column."""


class Matrix(NamedTuple):
    names: Sequence[str]
    """The nodes; empty if the file does not name them."""
    rows: Sequence[Row]
    """Without their names."""
    starts: Sequence[int]
    """The column of each row's first cell."""
    row_nodes: Sequence[int]
    """Each row's node, as an index of `names`. A column's node has the column's own index."""
    corner: str = ""
    """The top left cell, if names stand on both sides."""
    is_certain: bool = False
    """Whether its names alone prove that it is a matrix, whatever its numbers are."""


def candidates(rows: Sequence[Row], separator: str, is_stated: bool) -> Iterator[tuple[int, Matrix]]:
    """Each matrix that the rows might be, with the number of title rows above it."""
    for top in range(min(TITLE_ROWS, len(rows) - 1)):
        layouts = list(_layouts(rows[top:], separator))
        if (pivot := as_pivot(rows[top:])) and _is_plainly_a_pivot(rows[top:]):
            # Rows that end in empty cells can look like a triangle, whose cells belong to other columns.
            # So if the corner names the sender, the pivot table is tried first.
            layouts.insert(0 if names_a_sender(pivot.corner) else len(layouts), pivot)
        for matrix in sorted(layouts, key=lambda matrix: not matrix.is_certain):
            yield top, matrix
        # If the user says that it is a matrix, a row of words that fits the columns holds their names.
        if is_stated and pivot and not any(map(is_number, rows[top][1])):
            yield top, pivot
        if not _is_title(rows[top][1], len(rows) - top - 1):
            return


@lru_cache(maxsize=4096)  # without it, a matrix takes 35% longer to read
def cell_value(cell: str) -> float:
    """0 for no link, and NaN for what is no number."""
    return to_number(cell.replace("−", "-")) if is_number(cell) else _WORDS.get(cell.lower(), math.nan)


def are_values(cells: Iterable[str]) -> bool:
    return not any(map(math.isnan, map(cell_value, cells)))


def rows_if_squarish(table: Iterable[Row], builder: Builder) -> list[Row]:
    """All rows if they may be a matrix, and else none.

    It gives up as soon as the rows clearly outnumber the columns, so that a long edge list is not read twice.
    Only a pivot table may be that tall.
    """
    rows: list[Row] = []
    widest = links = 0
    may_be_tall = builder.grounds is Grounds.STATED
    shared: dict[str, str] = {}  # equal cells share one string, since a matrix may have millions
    for number, cells in table:
        widest = max(widest, len(cells))
        if len(rows) > widest + TITLE_ROWS and not may_be_tall:
            if not (as_pivot(rows) and _is_plainly_a_pivot(rows)):
                return []
            may_be_tall = True
        rows.append((number, list(map(shared.setdefault, cells, cells))))
        links += sum(map(bool, map(cell_value, cells)))
        # Names and the diagonal are no links.
        builder.check_size(links=links - 3 * widest - 2 * len(rows))
    return rows


def _is_title(cells: Sequence[str], rows_below: int) -> bool:
    """Whether the row may stand above a matrix: it is the matrix's size, or words that name no columns."""
    if len(cells) < 3 and set(cells) <= {str(rows_below), str(rows_below - 1)}:
        return rows_below > 2
    return not end_columns(cells) and not place_columns(cells) and not any(map(is_number, cells[1:2]))


def _layouts(rows: Sequence[Row], separator: str) -> Iterator[Matrix]:
    """Each way in which the rows have the shape of a matrix, the surest first."""
    (_, top), below = rows[0], rows[1:]
    size = len(below)
    left = [cells[0] for _, cells in below]
    # Some writers leave the corner out.
    corner, heads = (top[0], top[1:]) if len(top) == size + 1 else ("", top)
    # Names above and to the left. One side may be a mere numbering.
    if size > 1 and len(heads) == size == len(set(heads)) == len(set(left)) and all(left):
        rest = [(number, cells[1:]) for number, cells in below]
        if set(heads) == set(left):
            # A symmetric matrix, or a few links, may also have the same words along the top and the side.
            values = [cell_value(cell) for _, cells in rest for cell in cells]
            if all(map(is_number, top)):
                square = size > 2 and len(values) == size * size and is_counting(heads)
                fits, is_certain = square and (not corner or set(values) <= {0, 1}), not corner
            else:
                fits, is_certain = 2 * sum(map(math.isnan, values)) < len(values), size > 2 or not corner
            if fits and (starts := _starts(rest, separator, named=True)):
                column = {name: index for index, name in enumerate(heads)}
                yield Matrix(heads, rest, starts, [column[name] for name in left], corner, is_certain)
        elif not corner and (_is_numbering(left) or _is_numbering(heads)) and not is_column_header(heads):
            yield from _laid_out(heads if _is_numbering(left) else left, rest, separator)
    # Names above only.
    heading = not any(map(is_number, top)) or (size > 2 and is_counting(top))
    if heading and len(top) == size == len(set(top)) and all(top) and not is_column_header(top):
        yield from _laid_out(top, below, separator)
    # No names.
    yield from _laid_out([], rows, separator)
    # Names to the left only.
    names = [cells[0] for _, cells in rows]
    if len(set(names)) == len(names) and all(names) and (len(rows) > 2 or not are_values(names)):
        yield from _laid_out(names, [(number, cells[1:]) for number, cells in rows], separator)


def as_pivot(rows: Sequence[Row]) -> Matrix | None:
    """Senders down the side and receivers along the top, which need not be the same nodes."""
    (_, (corner, *heads)), below = rows[0], rows[1:]
    left = [cells[0] for _, cells in below]
    rest = [(number, cells[1:]) for number, cells in below]
    if not all(names and all(names) and len(set(names)) == len(names) for names in (heads, left)):
        return None
    if not all(len(cells) <= len(heads) and are_values(cells) for _, cells in rest):
        return None
    place = {name: index for index, name in enumerate(dict.fromkeys([*heads, *left]))}
    return Matrix(list(place), rest, [0] * len(left), [place[name] for name in left], corner, is_certain=True)


def _is_plainly_a_pivot(rows: Sequence[Row]) -> bool:
    """Whether rows that have the shape of a pivot table can be nothing else.

    An edge list whose nodes are numbers has the same shape, and so has any table of figures by node.
    """
    corner, *heads = rows[0][1]
    left, rest = [cells[0] for _, cells in rows[1:]], [cells[1:] for _, cells in rows[1:]]
    if len(heads) < 2 or is_number(corner) or corner in left or is_column_header([corner, *heads]):
        return False
    may_be_links = all(cells and cells[0].isdecimal() for cells in rest)
    has_gaps = any(len(cells) < len(heads) or "" in cells for cells in rest)
    if set(heads).isdisjoint(left):
        are_shares = all(0 <= cell_value(cell) <= 1 for cells in rest for cell in cells)
        return names_a_sender(corner) and not may_be_links and (has_gaps or are_shares)
    if not any(map(is_number, heads)):
        return True
    return (names_a_sender(corner) and len(heads) > 2) or (not may_be_links and (has_gaps or bool(corner)))


def _is_numbering(names: Sequence[str]) -> bool:
    """Whether these are what pandas and R write for a side without names: 0, 1, 2 or V1, V2, V3."""
    return is_counting([name.removeprefix("V") for name in names])


def is_column_header(cells: Sequence[str]) -> bool:
    """Whether the cells name the columns of links or positions, as `source target weight` and `x y z` do.

    `node1 node2 node3` does not count, since it may be the nodes above a matrix.
    """
    alike = len({cell.rstrip("0123456789") for cell in cells}) == 1
    return bool(place_columns(cells) or (end_columns(cells) and not (alike and len(cells) > 2)))


def _laid_out(names: Sequence[str], rows: Sequence[Row], separator: str) -> Iterator[Matrix]:
    """The matrix whose rows are in the order of its columns, if the rows have a fitting shape."""
    if len(rows) > 1 and (starts := _starts(rows, separator, named=False)):
        yield Matrix(names, rows, starts, range(len(rows)))


def _starts(rows: Sequence[Row], separator: str, named: bool) -> list[int]:
    """The column at which each row starts; empty unless the rows' widths fit a square or a triangle."""
    size = len(rows)
    widths = [len(cells) for _, cells in rows]
    if set(widths) == {size}:
        return [0] * size
    # Only names on both sides show whether a triangle has its diagonal.
    for gap in (0, 1) if named else (0,):
        if widths == [row + 1 - gap for row in range(size)]:
            return [0] * size
        if widths == [size - row - gap for row in range(size)] and (separator == BLANKS or size > 2):
            return [row + gap for row in range(size)]
    # `Table` drops the empty cells at the end of a row, so a square's rows may be short.
    fits = separator != BLANKS and max(widths) <= size
    return [0] * size if fits and (named or (size > 3 and max(widths) == size)) else []


def filled_cells(matrix: Matrix) -> Cells | None:
    """The cells that are not zero, or None if any is not a number. An "x" may mark the diagonal."""
    found: Cells = {}
    for row, start, (_, cells) in zip(matrix.row_nodes, matrix.starts, matrix.rows, strict=True):
        for column, value in enumerate(map(cell_value, cells), start):
            if not value:
                continue
            if not math.isnan(value):
                found[row, column] = value
            elif column != row or cells[column - start].lower() != "x":
                return None
    return found
