"""Walks a text line by line without holding its lines, so that a reader can stop at a limit."""

from collections.abc import Iterator
from itertools import chain

from tercet.topology.builder import Builder
from tercet.topology.limits import MAX_LINE_LENGTH

Line = tuple[int, str]
"""A line's number and its text."""

COMMENT_MARKS = ("#", "%", "//")
_PIECE_CHARACTERS = 2**16


def numbered_lines(text: str, builder: Builder, longest: int = MAX_LINE_LENGTH) -> Iterator[Line]:
    """Each line, numbered from 1. Only a comment may have more than `longest` characters."""
    for number, line in enumerate(chain.from_iterable(_pieces(text)), 1):
        if len(line) > longest and not line.lstrip().startswith(COMMENT_MARKS):
            raise builder.error(f"longer than the limit of {longest:,} characters", number)
        yield number, line


def _pieces(text: str) -> Iterator[list[str]]:
    """The lines, a few thousand at a time."""
    start = 0
    while (end := text.find("\n", start + _PIECE_CHARACTERS)) >= 0:
        yield text[start:end].split("\n")
        start = end + 1
    yield text[start:].split("\n")
