"""Tells whether rows without a header are really links, since the first two columns of any table could be.

Real links join up: their rows name the same nodes again and again. Positions, logs and matrices that are
read as links fall into many pieces, or show a pattern that no network has. For example, `1 0 0`, `2 40 0`
and `3 80 0` are three nodes with coordinates. As links they would be 1–0, 2–40 and 3–80, which never meet.

These are rules of thumb. So they refuse a file only if its format was guessed: see `Builder.doubt_format`.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

from tercet.topology.builder import Builder
from tercet.topology.formats.tables.table import Row, is_number
from tercet.topology.quality import to_number
from tercet.topology.reading import Grounds

Rows = Sequence[Sequence[str]]

_MOMENT = re.compile(
    r"\d{4}-\d\d-\d\d(?:[T ]\d.*)?|\d\d?[/.]\d\d?[/.]\d{4}(?: .*)?|\d\d?:\d\d:\d\d(?:\.\d+)?"
)
# Numbers that are all multiples of this, or of more, look like coordinates. A few ids may well all be even.
_LEAST_STEP = 5


def check_links(table: Sequence[Row], format_of_links: str, builder: Builder) -> None:
    """Tell the builder what speaks against reading the first two columns as links.

    `format_of_links` is the --format with which the user can insist.
    """
    rows = [cells for _, cells in table]
    if builder.grounds is Grounds.STATED or len(rows) < 2 or any(len(cells) < 2 for cells in rows):
        return
    # Only networkx ends a line with its attributes in braces.
    if rows[0][-1].startswith("{"):
        return
    graph = _Graph(rows)
    choices = (
        f"give --range for positions, --format matrix for a matrix, or --format {format_of_links} for links"
    )
    if likeness := _likeness(rows, graph):
        builder.doubt_format(f"this does not look like links, but like {likeness}: {choices}")
    elif builder.grounds is Grounds.GUESS and graph.falls_apart():
        builder.warnings.append(
            f"guessed that the rows are links, but they fall into {len(graph.pieces):,} pieces: {choices}"
        )


def are_plainly_links(rows: Rows) -> bool:
    """Whether the first two columns join into one network, and resemble nothing else."""
    if len(rows) < 2 or any(len(cells) < 2 for cells in rows):
        return True
    graph = _Graph(rows)
    return len(graph.pieces) == 1 and not graph.loops and not _likeness(rows, graph)


def is_counting(cells: Sequence[str]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    first = 1 if cells[0] == "1" else 0
    return all(cell == str(count) for count, cell in enumerate(cells, first))


class _Graph:
    """The first two columns, taken as links."""

    def __init__(self, rows: Rows) -> None:
        self.starts, self.ends = {cells[0] for cells in rows}, {cells[1] for cells in rows}
        self.names = self.starts | self.ends
        self.loops = sum(cells[0] == cells[1] for cells in rows)
        self.chained = not self.starts.isdisjoint(self.ends)
        """Whether any name occurs in both columns."""
        self.has_distinct_starts = len(self.starts) == len(rows)
        self._rows = rows

    @cached_property
    def pieces(self) -> list[int]:
        """The number of names in each connected piece, by union-find."""
        leaders = {name: name for name in self.names}

        def leader(name: str) -> str:
            while leaders[name] != name:
                leaders[name] = leaders[leaders[name]]
                name = leaders[name]
            return name

        for cells in self._rows:
            leaders[leader(cells[0])] = leader(cells[1])
        return list(Counter(map(leader, self.names)).values())

    def falls_apart(self) -> bool:
        """Whether it is in pieces and has few links. A real network in pieces tends to have more."""
        return len(self.pieces) > 1 and len(self._rows) < 1.25 * len(self.names)

    def has_gaps(self) -> bool:
        """Whether the names are numbers that skip many values, as coordinates do and ids seldom do."""
        if not all(map(str.isdecimal, self.names)):
            return False
        values = list(map(float, self.names))
        return max(values) - min(values) >= 1.25 * len(values)

    def has_every_pair(self) -> bool:
        """Whether each value of the first column occurs with each of the second, as in a grid."""
        pairs = len(self.starts) * len(self.ends)
        is_square = min(len(self.starts), len(self.ends)) > 1 and pairs <= len(self._rows)
        return is_square and pairs == len({(cells[0], cells[1]) for cells in self._rows})


def _likeness(rows: Rows, graph: _Graph) -> str:
    """What the rows resemble more than links; empty if nothing."""
    if all(map(_MOMENT.fullmatch, graph.starts)) or all(map(_MOMENT.fullmatch, graph.ends)):
        return "a log, with a column of dates or times"
    if all(map(is_number, graph.ends)) and (likeness := _likeness_of_numbers(rows, graph)):
        return likeness
    if len(rows) < 3:
        return ""
    if _lists_neighbours(rows, graph):
        return "an adjacency list, which must be rewritten with one link on each line"
    if 2 * graph.pieces.count(2) > len(rows) + 1 and (not graph.chained or graph.has_gaps()):
        return "positions or other records, since most rows share no name with any other"
    return ""


def _likeness_of_numbers(rows: Rows, graph: _Graph) -> str:
    """As `_likeness`, where the second column is numbers: coordinates, measurements or a matrix's."""
    has_third_number = all(len(cells) > 2 and is_number(cells[2]) for cells in rows)
    if not any(map(is_number, graph.starts)):
        are_positions = graph.has_distinct_starts and (
            has_third_number or not all(map(str.isdecimal, graph.ends))
        )
        return "positions, with a name and numbers on each line" if are_positions else ""
    if not all(map(is_number, graph.starts)):
        return ""
    values = [to_number(name) for name in graph.names]
    if not all(value >= 0 and value.is_integer() for value in values):
        apart = graph.loops or not graph.chained or (len(graph.pieces) > 1 and graph.has_distinct_starts)
        return "positions or measurements, with fractions or signs in the first two columns" if apart else ""
    if len(rows) < 3:
        return ""
    third_has_zeros = has_third_number and any(not to_number(cells[2]) for cells in rows)
    stepped = math.gcd(*map(int, values)) >= _LEAST_STEP
    if graph.has_every_pair() and (graph.loops or (stepped and not has_third_number)):
        return "a grid of positions or cells, with every pair of its numbers"
    if 2 * graph.loops > len(rows) + 1 or (third_has_zeros and graph.names <= {"0", "1"}):
        return "a matrix or positions, and would link many nodes to themselves"
    if stepped and not to_number(rows[0][0]) and not to_number(rows[0][1]):
        return "positions, in even steps from the origin"
    numbered = has_third_number and graph.has_distinct_starts and is_counting([cells[0] for cells in rows])
    if numbered and (third_has_zeros or (len(graph.ends - graph.starts) > 1 and graph.has_gaps())):
        return "positions or other records, since its first column only counts the lines"
    return ""


def _lists_neighbours(rows: Rows, graph: _Graph) -> bool:
    """Whether it is an adjacency list: each node starts one line, and the further cells are nodes too."""
    wide = [cells for cells in rows if len(cells) > 2]
    if not wide or not graph.has_distinct_starts or any(len(set(cells)) < len(cells) for cells in wide):
        return False
    further = {cell for cells in wide for cell in cells[2:]}
    if len(wide) < len(rows):
        return further <= graph.names and further != {"1"}
    pairs = {(cells[0], cell) for cells in rows for cell in cells[1:]}
    return len(rows) > 3 and all((v, u) in pairs for u, v in pairs)
