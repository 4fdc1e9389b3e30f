"""Splits a table or CSV file into rows, finding out what separates its columns."""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import dropwhile, islice
from typing import NamedTuple, TypeVar

from tercet.phrases import quoted
from tercet.topology.builder import Builder
from tercet.topology.formats.lines import COMMENT_MARKS, Line, numbered_lines
from tercet.topology.formats.tables.header import TITLE_ROWS, end_columns, place_columns
from tercet.topology.limits import MAX_EDGE_LIST_LINES, MAX_LINE_LENGTH

BLANKS = " "
"""As a separator, this stands for any run of spaces and tabs."""
# In order of preference: the earlier ones are the less likely to be part of a name.
_SEPARATORS = ("\t", ";", "|", ",", BLANKS)
_SAMPLE_LINES = 300
_SAMPLE_SIZE = 200_000
# What a spreadsheet writes for a formula that failed. It starts with #, but is not a comment.
_FAILED_CELL = re.compile(r"#(?:N/A|DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!)")
_ARROWS = frozenset(("-", "--", "->", "<->", "-->", "=>", "–", "→", "↔"))
# Between blanks: a remark to the end of the line, a name in either kind of quotes, or a bare word.
# networkx's attributes, in braces, are one word.
_WORD = re.compile(r"""(#.*)|"([^"]*)"(?!\S)|'([^']*)'(?!\S)|(\{.*|\S+)""")
_NOT_PLAIN = re.compile(r"""[#"'{]""")
_REMARK = re.compile(r'\s#(?:\s[^"]*)?$')
_WEIGHT = re.compile(
    r"[-+−]?[.,]?\d[\d.,']*+(?:e[-+]?\d+)?\s?[a-zµ%/]{0,6}|[-+]?inf|nan|n/?a|null|none|-?|\{.*",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[-+−]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d{1,3})?")

Row = tuple[int, list[str]]
"""A line's number and its cells."""
_Numbered = TypeVar("_Numbered", Line, Row)


class Table:
    """A text's rows. It splits them anew each time that it is iterated, so a large file's are never held."""

    def __init__(self, text: str, builder: Builder) -> None:
        self._text = text
        self._builder = builder
        self.longest_line = MAX_LINE_LENGTH
        self.line_count = text.count("\n") + 1
        if self.line_count > MAX_EDGE_LIST_LINES + 1:
            raise builder.error(f"more than the limit of {MAX_EDGE_LIST_LINES:,} lines")
        top = sample(islice(self._lines(), _SAMPLE_LINES))
        # Excel lets a first line such as "sep=;" state the separator.
        stated = re.fullmatch(r'"?sep=([^\w"])"?[\s,;]*', top[0][1], re.IGNORECASE) if top else None
        self._skipped = 1 if stated else 0
        self.separator = stated[1] if stated else _separator(top, builder)
        above = islice(numbered_lines(text, builder), top[0][0] - 1 if top else 0)
        comment = "".join(line.strip().lstrip("#%/") for _, line in deque(above, maxlen=1))
        self.caption = comment.replace(self.separator, " ").replace(",", " ").split()
        """The words of a comment right above the rows, where numpy puts a header."""

    def __iter__(self) -> Iterator[Row]:
        lines = islice(self._lines(), self._skipped, None)
        if self.separator == BLANKS:
            return ((number, _words(line)) for number, line in lines)
        return _delimited(lines, self.separator, self._builder)

    def _lines(self) -> Iterator[Line]:
        for number, line in numbered_lines(self._text, self._builder, self.longest_line):
            content = line.lstrip()
            if content and (not content.startswith(COMMENT_MARKS) or _FAILED_CELL.match(content)):
                yield number, line


def sample(rows: Iterable[_Numbered]) -> list[_Numbered]:
    """The first lines or rows: fewer if they are as long as a large matrix's."""
    taken, size = [], 0
    for row in rows:
        taken.append(row)
        if (size := size + len(row[1])) > _SAMPLE_SIZE:
            break
    return taken


def is_number(cell: str) -> bool:
    # Without the first test, an edge list of numbers takes 5% longer to read.
    return cell.isdecimal() or _NUMBER.fullmatch(cell) is not None


def is_weight(cell: str) -> bool:
    """Whether it is a number with any unit, a mark for a missing number, or networkx's attributes."""
    # Without the first test, a matrix takes 18% longer to read.
    return cell.isdecimal() or _WEIGHT.fullmatch(cell) is not None


def is_name(cell: str, separator: str) -> bool:
    """Whether the cell could be a node's name."""
    if not cell or _FAILED_CELL.fullmatch(cell):
        return False
    # Split at blanks, "a, b" gives "a,". Such punctuation shows that blanks were not the separator.
    hanging = cell.strip(",;|=") != cell or (cell.endswith(":") and not cell.endswith("::"))
    return separator != BLANKS or not hanging


def _words(line: str) -> list[str]:
    """The cells of a line that blanks separate, without the arrow of "a -> b"."""
    # `_WORD` would serve for every line, but an edge list would then take 28% longer to read.
    # A failed cell at the start of the line is not a remark, which would leave the row without cells.
    if _NOT_PLAIN.search(line) and not _FAILED_CELL.match(line.lstrip()):
        words = [
            double or single or bare for remark, double, single, bare in _WORD.findall(line) if not remark
        ]
    else:
        words = line.split()
    if len(words) > 2 and words[1] in _ARROWS:
        del words[1]
    return words


def _delimited(lines: Iterable[Line], separator: str, builder: Builder | None) -> Iterator[Row]:
    """The rows of CSV that are not empty, without any empty cells at their ends.

    `builder` is None while a separator is only being tried. Bad quoting is then not an error.
    """
    numbers: list[int] = []  # of the lines in the current row, since a quoted cell may span several

    def texts() -> Iterator[str]:
        for number, line in lines:
            numbers.append(number)
            # Trying `_REMARK` on every line takes 4% longer.
            yield (_REMARK.sub("", line) if "#" in line else line).rstrip() + "\n"

    try:
        for cells in csv.reader(texts(), delimiter=separator, skipinitialspace=True):
            number = numbers[0]
            # Only such a row can hold a line break. Searching every row's cells takes 8% longer.
            spans_lines = len(numbers) > 1 or (cells and cells[-1].endswith("\n"))
            numbers.clear()
            if builder and spans_lines and _has_open_quote(cells, separator):
                raise builder.error("a quote is not closed on this line", number)
            cells = list(map(str.strip, cells))
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield number, cells
    except csv.Error as error:
        if builder:
            raise builder.error(f"malformed CSV: {error}", numbers[0]) from None


def _has_open_quote(cells: Sequence[str], separator: str) -> bool:
    """A quote that is never closed swallows the lines below, separators and all."""
    return any("\n" in cell and (separator in cell or cell[-1] == "\n") for cell in cells)


class _Evidence(NamedTuple):
    """How much the text looks like links when split one way. Earlier fields count for more."""

    has_header: bool
    chained: int
    """Names found in both columns. Splitting in the wrong place leaves unrelated scraps in each."""
    tidy: int
    """Rows of two names and nothing else but weights."""


def _weigh(rows: Sequence[list[str]], separator: str) -> _Evidence | None:
    """None if the rows, split in this way, have no header and are mostly not pairs of names."""
    pairs = [
        row for row in rows if len(row) > 1 and is_name(row[0], separator) and is_name(row[1], separator)
    ]
    header = next(
        (index for index, row in enumerate(rows[:TITLE_ROWS]) if end_columns(row) or place_columns(row)), None
    )
    # "links from A to B" in a title is no header: rows of its width must follow.
    has_header = header is not None and any(len(row) == len(rows[header]) for row in rows[header + 1 :])
    if not has_header and (not pairs or 2 * len(pairs) < len(rows)):
        return None
    chained = len({row[0] for row in pairs} & {row[1] for row in pairs})
    return _Evidence(has_header, chained, sum(all(map(is_weight, row[2:])) for row in pairs))


def _is_grid(rows: Sequence[list[str]]) -> bool:
    """Whether the rows are three or more columns of numbers, of which the first may be names.

    That is a matrix or a list of positions. `_weigh` looks for links, so it could not tell their separator.
    """
    body = list(
        dropwhile(lambda row: not all(is_number(cell) for cell in row[1:] if cell) or len(row) < 2, rows)
    )
    if len(body) < 2 or any(len(row) < 2 and " " in row[0] for row in body):
        return False
    if len(rows) - len(body) > 3 or (width := max(map(len, body))) < 3:
        return False
    headed = len(body) < len(rows) and len(rows[-len(body) - 1]) >= width
    # In "a b 1,000,000" the commas separate nothing.
    return all(is_number(cell) for row in body for cell in row[1:] if cell) and (
        headed or not any(re.search(r"[\s;|]", row[0]) for row in body)
    )


def _separator(lines: Sequence[Line], builder: Builder) -> str:
    """Split the lines by each separator that occurs, and choose the one whose rows make most sense."""
    readings = {BLANKS: [_words(line) for _, line in lines]}
    for separator in _SEPARATORS[:-1]:
        if any(separator in line for _, line in lines):
            readings[separator] = [cells for _, cells in _delimited(lines, separator, None)]
    for separator in _SEPARATORS[:-1]:
        if _is_grid(rows := readings.get(separator, [])):
            # Inet puts a blank between its counts, and tabs below them.
            counts = len(rows[0]) == 1 and re.fullmatch(r"\d+ +\d+", rows[0][0])
            return BLANKS if counts and separator == "\t" else separator
    evidence = {
        separator: found
        for separator in _SEPARATORS
        if separator in readings and (found := _weigh(readings[separator], separator))
    }
    if "\t" in evidence and BLANKS in evidence:
        tabs, blanks = evidence["\t"], evidence[BLANKS]
        # Splitting at blanks splits at tabs too, so both can fit. Tabs are preferred, since names may
        # hold spaces, unless the file separates some rows by spaces.
        mixed = any(len(row) < 2 for row in readings["\t"][1:]) and blanks.tidy > tabs.tidy
        if not mixed and (tabs.chained or tabs.has_header or tabs.tidy > blanks.tidy):
            del evidence[BLANKS]
    best = [separator for separator in evidence if evidence[separator] == max(evidence.values())]
    if not best:
        # Nothing fits, so reading will fail. The choice only decides which separator the error names.
        return next(
            (separator for separator in _SEPARATORS[:-1] if lines and separator in lines[0][1]), BLANKS
        )
    if best != [",", BLANKS]:
        return best[0]
    # Commas and blanks fit equally well. Take the one that leaves none of the other inside a name.
    for separator, rival in (",", BLANKS), (BLANKS, ","):
        if not any(rival in cell for row in readings[separator] for cell in row[:2]):
            return separator
    if builder.origin.lower().removesuffix(".gz").endswith(".csv"):
        return ","
    raise builder.error(
        f"cannot tell whether commas or blanks separate the nodes in {quoted(lines[0][1])}: "
        "put 'source,target' or 'source target' above it",
        lines[0][0],
    )
