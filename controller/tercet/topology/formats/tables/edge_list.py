"""Edge lists and CSV. They have no standard, so each guess is either noted or turned into a question."""

import ast
import re
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any

from tercet.phrases import counted, listed, quoted
from tercet.topology.builder import Builder, Link
from tercet.topology.formats.tables.header import TITLE_ROWS, end_columns, names_a_time
from tercet.topology.formats.tables.plausibility import check_links
from tercet.topology.formats.tables.spelling import unify
from tercet.topology.formats.tables.table import BLANKS, Row, Table, is_name, is_weight
from tercet.topology.limits import MAX_EDGE_LIST_LINE_LENGTH, MAX_LINKS, MAX_NODES
from tercet.topology.quality import measure_of
from tercet.topology.reading import Grounds

_SAMPLE_ROWS = 10_000
_ADD_HEADER = "name the columns in a header, such as 'source target kind'"
_ID_TITLES = ("", "id", "index", "no", "link", "edge")
_COUNT = re.compile(r"[0-9]{1,18}")
_NUMBER = re.compile(r"[-+]?\d+(?:[.,]\d+)?")


def read_table(table: Table, builder: Builder) -> None:
    if builder.grounds is Grounds.GUESS:
        builder.decide_format("edges", Grounds.GUESS)
    table.longest_line = MAX_EDGE_LIST_LINE_LENGTH
    separator = table.separator
    head = list(islice(table, _SAMPLE_ROWS))
    header = _header(head, separator, builder)
    if table.line_count > MAX_LINKS:
        # Rows take thirty times the room of their text, so these are counted before any is kept.
        deque(_within_limits(table, header, builder), maxlen=0)
    rows = list(
        _within_limits(table, header, builder) if builder.may_exceed_limits(table.line_count) else table
    )
    if header:
        index, columns = header
        number, titles = rows[index]
        # Files that were joined repeat their header.
        rows = [row for row in rows[index + 1 :] if row[1] != titles]
        links = _named_links(titles, columns, rows, separator, builder)
        if end_columns(titles):
            builder.decide_format("edges")
        elif names_a_time(titles[0]):
            series = f"this looks like a series of measurements by {quoted(titles[0])}"
            builder.doubt_format(
                f"{series}: if two columns hold nodes, call them 'source' and 'target'", number
            )
        else:
            check_links([cells for _, cells in rows], "edges", builder)
        _add(unify(links, builder), rows, titles, columns, builder)
        return
    counts, rows = _counts(rows, builder)
    titles = table.caption if rows and len(table.caption) == len(rows[0][1]) else []
    links = _plain_links(rows, separator, builder)
    if (columns_above := end_columns(titles)) and columns_above != (0, 1) and titles[0].lower() in _ID_TITLES:
        raise builder.error(
            "the comment above the links names other columns than the first two: remove its mark"
        )
    # Counts that fit, or a comment that names the ends, vouch for the rows.
    vouched = counts[1:] == [len(rows)] and counts[0] <= 2 * len(set(chain.from_iterable(links)))
    if not vouched and columns_above != (0, 1):
        check_links([cells for _, cells in rows], "edges", builder)
    links = unify(links, builder)
    _add(links, rows, titles, (0, 1), builder)
    if counts:
        _add_counted_nodes(counts, links, builder)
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
    names = titles or _numbered_columns(rows, builder)
    further = {name: at for at, name in enumerate(names) if at not in ends}
    keys, qualities = tuple(further), builder.qualities
    # Rows that repeat a direction are measurements. Only networkx's attributes describe parallel links.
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
    try:
        attributes = ast.literal_eval(re.sub(r"np\.\w+", "", cell))
    except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
        return None
    return attributes if isinstance(attributes, dict) else None


def _within_limits(
    table: Table, header: tuple[int, tuple[int, int]] | None, builder: Builder
) -> Iterator[Row]:
    # Without a header, the first two rows may be counts.
    index, (first, second) = header or (1, (0, 1))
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


def _header(rows: Sequence[Row], separator: str, builder: Builder) -> tuple[int, tuple[int, int]] | None:
    """The header's place among the rows, and the columns that hold the ends."""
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
        if _are_nodes([cells[at] for at in columns], names) or any(
            all(map(is_weight, row[2:])) and (not named or names.intersection(row[:2])) for row in above
        ):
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
        return index, columns
    return None


def _stands_out(cells: list[str], below: Sequence[Row]) -> bool:
    """A header in unknown words: text on top of a column of numbers."""
    if len(cells) < 2 or len(below) < 2 or len(below[0][1]) != len(cells) or any(map(is_weight, cells[1:])):
        return False
    return any(
        all(column < len(row) and _NUMBER.fullmatch(row[column]) for _, row in below)
        for column, cell in enumerate(cells)
        if not _NUMBER.fullmatch(cells[0]) and not _NUMBER.fullmatch(cell)
    )


def _are_nodes(words: Sequence[str], names: set[str]) -> bool:
    """`u v` and `node1 node2` are headers in one file and links in another."""
    stem = words[0].rstrip("1")
    numbered = stem != words[0] and any(name.removeprefix(stem).isdecimal() for name in names if stem in name)
    return numbered or not names.isdisjoint(words)


def _named_links(
    header: list[str], columns: tuple[int, int], rows: Sequence[Row], separator: str, builder: Builder
) -> list[Link]:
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
    """Without a header, a third column may be a weight, but also a node or the rest of a name."""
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


def _counts(rows: list[Row], builder: Builder) -> tuple[list[int], list[Row]]:
    """Take a node count, and perhaps a link count, off the top."""
    tops = [list(map(int, cells)) if all(map(_COUNT.fullmatch, cells)) else [] for _, cells in rows[:2]]
    if len(rows) < 2 or len(tops[0]) not in (1, 2):
        return [], rows
    if len(tops[0]) == 1:
        two_lines = tops[1] == [len(rows) - 2]
        return (tops[0] + tops[1], rows[2:]) if two_lines else (tops[0], rows[1:])
    nodes, links = tops[0]
    if links != len(rows) - 1:
        return [], rows
    names = {cell for _, cells in rows[1:] for cell in cells[:2]}
    if len(names) > nodes:
        return [], rows
    question = f"'{nodes} {links}' could be a link, or the numbers of nodes and links"
    advice = "start it with # if it counts, or put 'source target' above it if it is a link"
    is_apart = names.isdisjoint(rows[0][1])
    are_numbers = all(map(_COUNT.fullmatch, names))
    if all(len(cells) > 2 for _, cells in rows[1:]) or (is_apart and not are_numbers):
        return tops[0], rows[1:]
    if len(names) == nodes and rows[0][1][1] not in names:
        return tops[0], rows[1:]
    # Against an extension, a count must be believable: links name most nodes, and none beyond it.
    is_believable = are_numbers and max(map(int, names)) <= nodes < 2 * len(names)
    if is_apart and (
        builder.grounds is Grounds.GUESS or (builder.grounds is Grounds.EXTENSION and is_believable)
    ):
        builder.warnings.append(f"line {rows[0][0]} was read as counts, but {question}: {advice}")
        return tops[0], rows[1:]
    if len(names) == nodes and builder.grounds is Grounds.GUESS:
        raise builder.error(f"{question}: {advice}", rows[0][0])
    builder.warnings.append(f"line {rows[0][0]} was read as a link, but {question}: {advice}")
    return [], rows


def _add_counted_nodes(counts: list[int], links: list[Link], builder: Builder) -> None:
    count = counts[0]
    if count > MAX_NODES:
        raise builder.error(f"it declares {count:,} nodes, more than the limit of {MAX_NODES:,}")
    names = dict.fromkeys(chain.from_iterable(links))
    first = int("0" not in names)
    numbered = dict.fromkeys(map(str, range(first, first + count)))
    if len(counts) == 1 and count == len(links) != len(names) and not names.keys() <= numbered.keys():
        builder.changes.append(f"took {count} above the links as their number")
        return
    builder.changes.append(f"took {count} above the links as the number of nodes")
    if len(names) < count and names.keys() <= numbered.keys():
        for node in names | numbered:
            builder.add_node(node)
        builder.changes.append(f"kept {counted(count - len(names), 'node')} without links")
    elif len(names) != count:
        builder.warnings.append(
            f"the file declares {counted(count, 'node')}, but its links name {len(names):,}"
        )
