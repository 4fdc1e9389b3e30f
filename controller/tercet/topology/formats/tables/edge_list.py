"""Edge lists and CSV. They have no standard, so each guess is either noted or turned into a question."""

import ast
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any, NamedTuple

from tercet.phrases import counted, listed, quoted
from tercet.topology.builder import Builder, Link
from tercet.topology.formats.tables.counts import add_counted_nodes, split_counts
from tercet.topology.formats.tables.header import TITLE_ROWS, end_columns, names_a_time
from tercet.topology.formats.tables.plausibility import check_links
from tercet.topology.formats.tables.spelling import unify
from tercet.topology.formats.tables.table import BLANKS, Row, Table, is_name, is_weight
from tercet.topology.limits import MAX_EDGE_LIST_LINE_LENGTH, MAX_LINKS
from tercet.topology.quality import measure_of
from tercet.topology.reading import Grounds

_SAMPLE_ROWS = 10_000
_ADD_HEADER = "name the columns in a header, such as 'source target kind'"
# Titles of a first column that only numbers the rows, as pandas writes one.
_ID_TITLES = ("", "id", "index", "no", "link", "edge")
_NUMBER = re.compile(r"[-+]?\d+(?:[.,]\d+)?")


class _Header(NamedTuple):
    row: int
    """Its index among the table's rows."""
    ends: tuple[int, int]
    """The columns that hold a link's two nodes."""


def read_table(table: Table, builder: Builder) -> None:
    if builder.grounds is Grounds.GUESS:
        builder.decide_format("edges", Grounds.GUESS)
    table.longest_line = MAX_EDGE_LIST_LINE_LENGTH
    header = _find_header(list(islice(table, _SAMPLE_ROWS)), table.separator, builder)
    if table.line_count > MAX_LINKS:
        # Rows take thirty times the room of their text, so these are counted before any is kept.
        for _ in _within_limits(table, header, builder):
            pass
    may_be_too_large = builder.may_exceed_limits(table.line_count)
    rows = list(_within_limits(table, header, builder) if may_be_too_large else table)
    if header:
        _read_with_header(header, rows, table.separator, builder)
    else:
        _read_without_header(rows, table, builder)


def _read_with_header(header: _Header, rows: list[Row], separator: str, builder: Builder) -> None:
    number, titles = rows[header.row]
    # Files that were joined repeat their header.
    rows = [row for row in rows[header.row + 1 :] if row[1] != titles]
    links = _named_links(titles, header.ends, rows, separator, builder)
    if end_columns(titles):
        builder.decide_format("edges")
    elif names_a_time(titles[0]):
        series = f"this looks like a series of measurements by {quoted(titles[0])}"
        builder.doubt_format(f"{series}: if two columns hold nodes, call them 'source' and 'target'", number)
    else:
        check_links(rows, "edges", builder)
    _add(unify(links, builder), rows, titles, header.ends, builder)


def _read_without_header(rows: list[Row], table: Table, builder: Builder) -> None:
    """The first two columns are the ends. A comment right above the rows may still name the columns."""
    counts, rows = split_counts(rows, builder)
    titles = table.caption if rows and len(table.caption) == len(rows[0][1]) else []
    links = _plain_links(rows, table.separator, builder)
    ends_in_comment = end_columns(titles)
    if ends_in_comment not in (None, (0, 1)) and titles[0].lower() in _ID_TITLES:
        raise builder.error(
            "the comment above the links names other columns than the first two: remove its mark"
        )
    # Counts that fit, or a comment that names the ends, are proof enough that the rows are links.
    counts_fit = counts[1:] == [len(rows)] and counts[0] <= 2 * len(set(chain.from_iterable(links)))
    if not counts_fit and ends_in_comment != (0, 1):
        check_links(rows, "edges", builder)
    links = unify(links, builder)
    _add(links, rows, titles, (0, 1), builder)
    if counts:
        add_counted_nodes(counts, links, builder)
    elif len(links) > 2 and set(links[0]).isdisjoint(chain.from_iterable(links[1:])):
        builder.warnings.append(
            f"read line {rows[0][0]} as a link, but {listed(links[0])} occur nowhere else: "
            "if it is a header, start it with #"
        )


def _add(
    links: Sequence[Link],
    rows: Sequence[Row],
    titles: Sequence[str],
    ends: tuple[int, int],
    builder: Builder,
) -> None:
    """Hand the links to the builder, with the further columns as their attributes."""
    names = titles or _numbered_columns(rows, builder)
    further = {name: at for at, name in enumerate(names) if at not in ends}
    keys, qualities = tuple(further), builder.qualities
    # Rows that repeat a direction are taken as measurements of one link. But networkx, which ends a row
    # with attributes such as {'loss': 0.1}, repeats a direction for parallel links.
    qualities.are_samples = True
    for link, (_, cells) in zip(links, rows, strict=True):
        if cells[-1][:2] == "{'" and not any(map(measure_of, titles)):
            qualities.are_samples = False
            wanted = qualities.wants(tuple(re.findall(r"'([^']*)':", cells[-1])))
            builder.add_link(*link, _written_by_networkx(cells[-1]) if wanted else None)
        elif keys and qualities.wants(keys):
            builder.add_link(*link, {name: cells[at] for name, at in further.items() if at < len(cells)})
        else:
            builder.add_link(*link)


def _numbered_columns(rows: Sequence[Row], builder: Builder) -> list[str]:
    """Without a header the columns go by their numbers, and the third also by 'weight'."""
    stated = builder.qualities.stated
    third = "3" if stated and stated.keys == ("3",) else "weight"
    width = max((len(cells) for _, cells in rows), default=0)
    return [third if number == 3 else str(number) for number in range(1, width + 1)]


def _written_by_networkx(cell: str) -> dict[Any, Any] | None:
    """The attributes in a cell such as {'loss': np.float64(0.1)}, or None if they cannot be read."""
    try:
        attributes = ast.literal_eval(re.sub(r"np\.\w+", "", cell))
    except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
        return None
    return attributes if isinstance(attributes, dict) else None


def _within_limits(table: Table, header: _Header | None, builder: Builder) -> Iterator[Row]:
    """The table's rows, until they hold too many nodes or links, which is an error."""
    # Without a header, the first two rows are not counted, since they may be counts.
    index, (first, second) = header or _Header(1, (0, 1))
    rows = iter(table)
    top = list(islice(rows, index + 1))
    yield from top
    width = max(first, second) + 1
    names: set[str] = set()
    links = 0
    for row in rows:
        if len(cells := row[1]) >= width and cells != top[-1][1]:
            names.add(cells[first])
            names.add(cells[second])
            builder.check_size(len(names), links := links + 1)
        yield row


def _find_header(rows: Sequence[Row], separator: str, builder: Builder) -> _Header | None:
    """The first row that names a link's ends, or that is text on top of numbers."""
    for index, (_, cells) in enumerate(rows[:TITLE_ROWS]):
        named = end_columns(cells)
        if not named and not _stands_out(cells, rows[index + 1 : index + 100]):
            continue
        columns = named or (0, 1)
        # A title can hold the same words ("links from A to B"), but does not line up with the rows below.
        widths = {len(row) for _, row in rows[index + 1 : index + TITLE_ROWS]}
        needed = len(cells) if separator == BLANKS and max(columns) > 1 else max(columns) + 1
        if (index or widths) and max(widths, default=0) < needed:
            continue
        names = {row[at] for _, row in rows[index + 1 :] if row != cells for at in columns if at < len(row)}
        above = [row for _, row in rows[:index] if len(row) > 1]
        has_link_above = any(
            all(map(is_weight, row[2:])) and (not named or names.intersection(row[:2])) for row in above
        )
        if has_link_above or _are_nodes([cells[at] for at in columns], names):
            continue
        if not named and len(cells) > 2 and cells[0].lower() in _ID_TITLES:
            raise builder.error(
                "name the columns that hold the nodes 'source' and 'target', or 'x' and 'y' for --range",
                rows[index][0],
            )
        if index:
            builder.changes.append(f"skipped {counted(index, 'line')} above the header")
        if not named or len(cells) > 2:
            ends = " and ".join(quoted(cells[at]) for at in columns)
            used = (
                "the links from" if builder.qualities.stated or any(map(measure_of, cells)) else "used only"
            )
            builder.changes.append(f"took line {rows[index][0]} as a header and {used} its columns {ends}")
        return _Header(index, columns)
    return None


def _stands_out(cells: list[str], below: Sequence[Row]) -> bool:
    """Whether the cells are a header in unknown words, because one is text on top of numbers."""
    if len(cells) < 2 or len(below) < 2 or len(below[0][1]) != len(cells) or any(map(is_weight, cells[1:])):
        return False
    return any(
        all(column < len(row) and _NUMBER.fullmatch(row[column]) for _, row in below)
        for column, cell in enumerate(cells)
        if not _NUMBER.fullmatch(cells[0]) and not _NUMBER.fullmatch(cell)
    )


def _are_nodes(words: Sequence[str], names: set[str]) -> bool:
    """Whether a supposed header's words are nodes, given the `names` in the rows below it.

    `node1 node2` is a header in one file and a link in another. It is a link if the rows below name one of
    the two again, or name others of the series, such as `node3`.
    """
    stem = words[0].rstrip("1")
    numbered = stem != words[0] and any(name.removeprefix(stem).isdecimal() for name in names if stem in name)
    return numbered or not names.isdisjoint(words)


def _named_links(
    header: list[str], columns: tuple[int, int], rows: Sequence[Row], separator: str, builder: Builder
) -> list[Link]:
    """The links in the two columns that the header names."""
    first, second = columns
    links = []
    for number, cells in rows:
        if len(cells) <= max(columns) or not all(is_name(cells[at], separator) for at in columns):
            raise builder.error(_needs_two(cells, separator), number)
        if len(cells) > len(header) and (
            separator != BLANKS or not all(map(is_weight, cells[len(header) :]))
        ):
            raise builder.error(
                f"{len(cells)} columns, but the header has {len(header)}: "
                "put a name or number that holds the separator in double quotes",
                number,
            )
        links.append((cells[first], cells[second]))
    return links


def _needs_two(cells: Sequence[str], separator: str) -> str:
    between = {BLANKS: "blanks", "\t": "a tab"}.get(separator, repr(separator))
    return f"a link needs two nodes with {between} between them, but found {quoted(separator.join(cells))}"


def _plain_links(rows: Sequence[Row], separator: str, builder: Builder) -> list[Link]:
    """The links in the first two columns."""
    links = [(cells[0], cells[1] if len(cells) > 1 else "") for _, cells in rows]
    if bad := {name for name in set(chain.from_iterable(links)) if not is_name(name, separator)}:
        number, cells = next(row for row, link in zip(rows, links, strict=True) if bad.intersection(link))
        raise builder.error(_needs_two(cells, separator), number)
    if wide := [row for row in rows if len(row[1]) > 2]:
        _check_further_columns(wide, links, separator, builder)
        if not builder.qualities.stated:
            builder.changes.append("ignored weights and other columns after the second")
    return links


def _check_further_columns(wide: Sequence[Row], links: list[Link], separator: str, builder: Builder) -> None:
    """Refuse rows whose further cells may be nodes or the rest of a name, as in "New York Boston".

    Weights are always fine. Other text is fine if all rows have as many cells, the links join up, and the
    text is no node's name.
    """
    width = len(wide[0][1])
    uniform = len(wide) == len(links) and all(len(cells) == width for _, cells in wide)
    starts, ends = {u for u, _ in links}, {v for _, v in links}
    may_hold_text = uniform and not starts.isdisjoint(ends)
    further = {cell for _, cells in wide for cell in cells[2:]}
    doubtful = {
        cell
        for cell in further
        if not is_weight(cell) and (not may_hold_text or cell in starts or cell in ends)
    }
    for number, cells in wide:
        if len(cells) > 3 and not uniform:
            cause = f"{len(cells)} columns, unlike other lines"
        elif doubtful.isdisjoint(cells[2:]):
            continue
        else:
            cause = f"{quoted(separator.join(cells))} is not two nodes and a weight"
        raise builder.error(f"{cause}: quote a name that holds the separator, or {_ADD_HEADER}", number)
