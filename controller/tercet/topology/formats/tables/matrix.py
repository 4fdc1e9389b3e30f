"""Adjacency matrices: decides whether a table is one, and reads its links.

`matrix_shapes` lists each way in which the rows have the shape of a matrix. Shape is not enough, since three
links with a weight each are also three rows of three numbers. So a shape is accepted only if the nodes' names
stand on both sides of it, or its numbers are like those of an adjacency matrix, or the user has said that it
is one.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from tercet.phrases import counted, quoted
from tercet.topology.builder import Builder
from tercet.topology.formats.tables.header import names_a_sender
from tercet.topology.formats.tables.matrix_shapes import (
    Cells,
    Matrix,
    are_values,
    as_pivot,
    candidates,
    cell_value,
    filled_cells,
    is_column_header,
    rows_if_squarish,
)
from tercet.topology.formats.tables.plausibility import is_counting
from tercet.topology.formats.tables.spelling import warn_of_lookalikes
from tercet.topology.formats.tables.table import Row, is_number
from tercet.topology.quality import DELIVERY, ETX, LOSS, TQ, measure_of
from tercet.topology.reading import Grounds

_INSIST = "if it is an adjacency matrix as it stands, give --format matrix"
# What spreadsheets and pandas call a pivot table's sums. As a node, it would be linked to all others.
_SUMS = ("total", "grand total", "sum", "all")
# What programs write for "no link" when they have no infinity: 999, 1e9, the largest integer.
_STANDS_FOR_INFINITY = re.compile(r"9{2,}|10{4,}|65535|\d{7,}")


def read_rows(table: Iterable[Row], separator: str, builder: Builder) -> bool:
    """Read the rows if they are a matrix, and return whether they were."""
    rows = rows_if_squarish(table, builder)
    possible: tuple[Matrix, Cells | None, int] | None = None  # the first shape that holds only numbers
    for top, matrix in candidates(rows, separator, builder.grounds is Grounds.STATED):
        cells = filled_cells(matrix)
        if matrix.is_certain or (cells is not None and _has_adjacency_values(matrix, cells, builder)):
            is_unmistakable = _cannot_be_links(matrix, cells or {})
            if builder.grounds is Grounds.EXTENSION and not is_unmistakable:
                builder.doubt_format(f"it has the shape of a matrix: {_INSIST}")
                return False
            builder.decide_format("matrix", Grounds.SIGNATURE if is_unmistakable else Grounds.GUESS)
            _add(matrix, cells, top, builder)
            return True
        if cells is not None:
            possible = possible or (matrix, cells, top)
    if builder.grounds is not Grounds.STATED:
        _doubt_near_miss(rows, builder)
        return False
    # The user has said that it is a matrix, so any shape will do.
    if not possible and (pivot := as_pivot(rows)):
        possible = pivot, filled_cells(pivot), 0
    if not possible:
        raise builder.error("a matrix has a number in each cell, and is square unless both sides have names")
    _add(*possible, builder)
    return True


def _cannot_be_links(matrix: Matrix, cells: Cells) -> bool:
    """Whether it has words for names, or is too large to be a few weighted links in a square."""
    if matrix.is_certain or not all(map(is_number, matrix.names)):
        return True
    size = len(matrix.rows)
    return size > 4 or (size == 4 and (bool(matrix.names) or _is_symmetric(cells)))


def _is_symmetric(cells: Cells) -> bool:
    return all(cells.get((v, u)) == value for (u, v), value in cells.items())


def _has_adjacency_values(matrix: Matrix, cells: Cells, builder: Builder) -> bool:
    """Whether the numbers are those of an adjacency matrix, and not of a few links or positions.

    The signs are symmetry, a diagonal with one value all along, and cells that are all 0 or 1. The smaller
    the table, the more easily one sign comes about by chance, so the more of them it needs.
    """
    size = len(matrix.rows)
    diagonal = {cells.get((node, node), 0) for node in range(size)}
    binary = set(cells.values()) <= {1}
    symmetric = _is_symmetric(cells)
    triangular = len({u < v for u, v in cells if u != v}) < 2
    widths = {len(row) for _, row in matrix.rows}
    if len(widths) == size > 2 and diagonal != {0}:
        # The rows form a triangle. Without zeros, nothing shows whether it includes the diagonal.
        if size > 3 and (binary or len(diagonal) == 1 or 0 in diagonal):
            builder.doubt_format(
                "this looks like a triangular matrix, with or without its diagonal: "
                "put the nodes' names above its columns and before its rows"
            )
        return False
    if size > 2 and not (symmetric and len(diagonal) == 1):
        if not matrix.names and is_counting([row[0] for _, row in matrix.rows]) and diagonal != {0}:
            return False  # the first column numbers the rows, as in a list of positions
        if binary and list(Counter(v for _, v in cells).values()) == [2] * size:
            builder.doubt_format(f"this may be an incidence matrix, with a column for each link: {_INSIST}")
    if size == 2:
        return binary and diagonal == {0} and bool(cells) and widths == {2}
    if size > 3:
        return (
            symmetric
            or (len(diagonal) == 1 and (binary or triangular or diagonal <= {0, 1}))
            or (binary and not matrix.names)
        )
    if binary or symmetric:
        return len(diagonal) == 1 or (binary and not matrix.names)
    # Three positions, the first at the origin, often have zeros all along the diagonal.
    return diagonal == {0} and builder.link_range is None and any(u == 0 for u, _ in cells)


def _doubt_near_miss(rows: Sequence[Row], builder: Builder) -> None:
    """Doubt rows that are nearly a matrix, which would otherwise be read as links.

    They may be a pivot table with a single receiver, or a matrix with a damaged row.
    """
    if len(rows) > 1 and names_a_sender(rows[0][1][0]) and len(rows[0][1]) == 2:
        figures = [cells[-1] for _, cells in rows[1:]]
        if (
            not is_column_header(rows[0][1])
            and all(map(is_number, figures))
            and not all(map(str.isdecimal, figures))
        ):
            builder.doubt_format(
                "its second column holds figures: if it is a pivot table, give --format matrix"
            )
    if len(rows) < 3 or len(top := rows[0][1]) < 4 or is_column_header(top):
        return
    values = [cell_value(cell) for _, cells in rows[1:] for cell in cells]
    if 5 * sum(map(math.isnan, values)) > 2 * len(values):
        return  # too many cells are words
    starts = [tuple(cells[:2]) for _, cells in rows]
    unlike_links = len(set(starts)) < len(rows) or any(len(set(start)) < 2 for start in starts)
    sparse_square = abs(len(rows) - len(top)) < 3 and 4 * values.count(0) >= len(values)
    if not top[0] or (sparse_square and unlike_links):
        builder.doubt_format(
            "this looks like a matrix, but without the same nodes for rows and columns, any names first and "
            "a number in each cell. If nodes head its rows and columns, give --format matrix",
            rows[0][0],
        )


def _add(matrix: Matrix, cells: Cells | None, titles: int, builder: Builder) -> None:
    """Hand the nodes and links to the builder. `titles` is the number of rows above the matrix."""
    if cells is None:
        number, word = next((n, cell) for n, row in matrix.rows for cell in row if not are_values([cell]))
        raise builder.error(f"{quoted(word)} in this matrix is no number", number)
    if titles:
        builder.changes.append(f"skipped {counted(titles, 'line')} above the matrix")
    names = matrix.names or [str(node) for node in range(len(matrix.rows))]
    number, last = matrix.rows[-1][0], names[matrix.row_nodes[-1]]
    if last.lower() in _SUMS:
        builder.doubt_format(f"{quoted(last)} looks like the table's sum: remove its row and column", number)
    for name in names:
        builder.add_node(name)
    warn_of_lookalikes(names, builder)
    stated = builder.qualities.stated
    measure = stated.measure if stated else measure_of(matrix.corner)
    if stated or measure.startswith((LOSS, DELIVERY, TQ, ETX)):
        _add_qualities(matrix, names, measure, builder)
        return
    links = {(u, v): value for (u, v), value in cells.items() if u != v}
    # Where empty cells mark the missing links, a 0 or a signal strength is the figure of a link.
    has_gaps = matrix.is_certain and _has_gaps(matrix)
    if has_gaps and any(is_number(cell) and not cell_value(cell) for _, _, cell in _off_diagonal(matrix)):
        builder.warnings.append("took a 0 for no link, like an empty cell: for losses, give --quality loss")
    if not (has_gaps and max(links.values(), default=0) < 0):
        links = _links(links, len(names), builder)
    # A matrix that fills only one triangle is undirected, although it is not symmetric.
    builder.directed = len({u < v for u, v in links}) > 1 and any((v, u) not in links for u, v in links)
    builder.add_links((names[u], names[v]) for u, v in links if u < v or (v, u) not in links)
    if not set(links.values()) <= {1}:
        builder.qualities.figures["weight"] = None
    numbered = "" if matrix.names else f" of nodes 0 to {len(names) - 1}"
    weights = ", without its weights" if builder.qualities.figures else ""
    builder.changes.append(f"read an adjacency matrix{numbered}{weights}")


def _links(cells: Cells, size: int, builder: Builder) -> Cells:
    """The cells that are links. A matrix without zeros may mark a missing link in another way."""
    values = set(cells.values())
    if min(values, default=0) < 0:
        if max(values) < 0 or any(value < 0 and value != -1 for value in values):
            builder.doubt_format(
                "this matrix holds negative numbers, like signal strengths: write 1 for a link and 0 for none"
            )
            return cells
        builder.changes.append("took -1 for no link")
        return {cell: value for cell, value in cells.items() if value > 0}
    links_every_pair = 2 * len({frozenset(cell) for cell in cells}) == size * (size - 1)
    if links_every_pair and len(values) > 1:
        if _STANDS_FOR_INFINITY.fullmatch(f"{max(values):.0f}"):
            builder.doubt_format(f"this matrix links every pair: if {max(values):.0f} means no link, write 0")
        if size > 3:
            builder.warnings.append("the matrix links every pair: if it holds distances, write 0 for no link")
    return cells


def _has_gaps(matrix: Matrix) -> bool:
    """Whether a node lacks its row, or a cell off the diagonal is empty."""
    return len(matrix.names) > len(matrix.rows) or not all(cell for _, _, cell in _off_diagonal(matrix))


def _off_diagonal(matrix: Matrix) -> Iterator[tuple[int, int, str]]:
    """The row, column and text of each cell that is not on the diagonal."""
    for row, start, (_, cells) in zip(matrix.row_nodes, matrix.starts, matrix.rows, strict=True):
        for column, cell in enumerate(cells, start):
            if column != row:
                yield row, column, cell


def _add_qualities(matrix: Matrix, names: Sequence[str], measure: str, builder: Builder) -> None:
    """Add the links of a matrix of qualities. A row's node sends, and a column's receives.

    Among losses, a 0 is a perfect link. In any other measure it means that there is no link.
    """
    stated = builder.qualities.stated
    key = matrix.corner if measure_of(matrix.corner) else "weight"
    if stated and stated.keys:
        # A matrix has only one figure, whatever the user calls it.
        key = stated.keys[0]
    if measure.startswith(LOSS) and not _has_gaps(matrix):
        builder.warnings.append("took each number for a link, 0 too: leave a missing link's cell empty")
    for row, column, cell in _off_diagonal(matrix):
        if is_number(cell) and (measure.startswith(LOSS) or cell_value(cell)):
            builder.add_link(names[row], names[column], {key: cell})
