"""A cursor over the tokens of a text, for the formats that have their own grammar."""

import re

from tercet.errors import InputError
from tercet.phrases import quoted
from tercet.topology.builder import Builder


class Tokens:
    """`pattern` passes over blanks and comments, then has a named group for each kind of token."""

    def __init__(self, pattern: re.Pattern[str], text: str, builder: Builder) -> None:
        self._pattern = pattern
        self._source = text
        self._builder = builder
        self._end = 0
        self.offset = 0
        self.kind = ""
        """The current token's group, or "end"."""
        self.text = ""
        self.take()

    def take(self) -> str:
        """Return the current token's text and move on."""
        taken = self.text
        match = self._pattern.match(self._source, self._end)
        if match and (kind := match.lastgroup):
            self.offset, self._end = match.span(kind)
            self.kind, self.text = kind, match[kind]
        else:
            self.kind, self.text = "end", ""
        return taken

    def accept(self, text: str) -> bool:
        found = self.text == text
        if found:
            self.take()
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(repr(text))

    def take_until(self, end: int) -> str:
        """Take everything from the current token up to an offset that the caller worked out."""
        self.text, self._end = self._source[self.offset : end], end
        return self.take()

    def unexpected(self, wanted: str) -> InputError:
        found = "the end of the file" if self.kind == "end" else quoted(self.text)
        return self.error(f"expected {wanted}, but found {found}")

    def error(self, cause: str, offset: int | None = None) -> InputError:
        line = self._source.count("\n", 0, self.offset if offset is None else offset) + 1
        return self._builder.error(cause, line)
