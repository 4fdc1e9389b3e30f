"""Writing for a person: results on standard output, progress on standard error."""

import json
import os
import re
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from types import TracebackType
from typing import Any, Self, TextIO

import click

INTERRUPTED = 130  # the exit status
# When standard error is piped, progress is a plain line this often.
PLAIN_SECONDS = 2.0
DETAIL_SECONDS = 0.5
LABEL_COLUMNS = 21


def printable(text: str) -> str:
    """Names come from users' files, and must not be able to steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: f"\\x{ord(found[0]):02x}", text)


def coloured(text: str, colour: str) -> str:
    wanted = sys.stdout.isatty() and not os.environ.get("NO_COLOR")
    return click.style(text, fg=colour, bold=True) if wanted else text


def say(text: str = "") -> None:
    print(printable(text), flush=True)


def tell(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def say_json(document: Any) -> None:
    """One line, so that a script can read each document as it comes."""
    print(json.dumps(document), flush=True)


def wrapped(text: str, stream: TextIO, label: str = "") -> str:
    """Printable, and broken between words to fit the terminal. Further lines are indented past the label.

    For a file or a pipe it stays one line, which can be searched, unless COLUMNS gives a width.
    """
    width = int(columns) if (columns := os.environ.get("COLUMNS", "")).isdecimal() else 0
    with suppress(OSError, ValueError):
        width = width or os.get_terminal_size(stream.fileno()).columns
    if width <= len(label) or not text:
        return printable(label + text)
    return textwrap.fill(
        printable(text),
        width,
        initial_indent=label,
        subsequent_indent=" " * len(label),
        break_long_words=False,
        break_on_hyphens=False,
    )


def row(label: str, value: str) -> str:
    return wrapped(value, sys.stdout, label.ljust(LABEL_COLUMNS))


def say_rows(rows: Iterable[tuple[str, str]]) -> None:
    for label, value in rows:
        say(row(label, value))


def note_lines(text: str) -> str:
    return wrapped(text, sys.stderr, "note: ")


def say_table(rows: Sequence[Sequence[str]]) -> None:
    """The first column is text, and the others are set to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for label, *cells in rows:
        say("  ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip())


class Meter:
    """A progress bar on a terminal, and plain lines anywhere else."""

    def __init__(self) -> None:
        self._next_line = time.monotonic() + PLAIN_SECONDS
        self._bar = None
        self._details: list[str] = []
        self._next_details = 0.0
        if sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
            from rich.text import Text

            class WithDetails(Progress):
                def get_renderables(self) -> Iterable[Any]:
                    yield from (Text(printable(line), no_wrap=True, overflow="ellipsis") for line in details)
                    yield from super().get_renderables()

            details = self._details
            columns = BarColumn(20), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
            self._bar = WithDetails(
                *columns,
                console=Console(stderr=True),
                transient=True,
                auto_refresh=False,
                redirect_stdout=False,
            )
            self._task = self._bar.add_task("", total=None)
            self._next_line = 0.0

    def __enter__(self) -> Self:
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._bar:
            self._bar.stop()

    def line(self, text: str) -> None:
        """Print something that stays."""
        if self._bar:
            self._bar.console.print(
                printable(text), markup=False, highlight=False, emoji=False, soft_wrap=True
            )
        else:
            tell(text)

    def detail(self, lines: Callable[[int], Iterable[str]]) -> None:
        """On a terminal, keep these above the bar. `lines` is told the terminal's height."""
        if self._bar and (now := time.monotonic()) >= self._next_details:
            height = self._bar.console.height
            self._details[:] = ["", *lines(height)][: max(0, height - 2)]
            # A large network must not keep the controller from its nodes.
            self._next_details = now + max(DETAIL_SECONDS, 20 * (time.monotonic() - now))

    def update(self, text: str, done: float, total: float | None) -> None:
        if (now := time.monotonic()) < self._next_line:
            return
        self._next_line = now + (0.1 if self._bar else PLAIN_SECONDS)
        if self._bar:
            self._bar.update(
                self._task, description=printable(text), completed=done, total=total, refresh=True
            )
        else:
            tell(text)
