"""Pajek.

networkx's reader is not used. It reads neither lists of neighbours nor vertices that are only counted, and it
merges vertices that have the same label.
"""

import math
import re

from tercet.phrases import quoted
from tercet.topology.builder import Builder
from tercet.topology.formats.lines import numbered_lines
from tercet.topology.quality import to_number

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_LINK_SECTIONS = ("edges", "arcs", "edgeslist", "arcslist", "matrix")
# A project file holds these beside its networks, each with a *Vertices line of its own.
_OTHER_OBJECTS = ("partition", "vector", "permutation", "cluster", "hierarchy")


def read(text: str, builder: Builder) -> None:
    _Reader(builder).file(text)


class _Reader:
    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        self._line = 0
        self._count = 0
        """The number of vertices."""
        self._first_mode = 0
        """In a two-mode network, how many vertices are a matrix's rows. The others are its columns."""
        self._cells = 0
        """How many cells of the current *Matrix have been read."""

    def file(self, text: str) -> None:
        section, in_network = "", True
        for number, line in numbered_lines(text, self._builder):
            self._line = number
            if not (line := line.strip()) or line.startswith(("%", "#")):
                continue
            # Splitting all lines by `_WORD` would take 20% longer.
            words = [within or bare for within, bare in _WORD.findall(line)] if '"' in line else line.split()
            if line.startswith("*"):
                self._finish(section)
                section, *rest = line[1:].lower().replace(":", " ").split() or [""]
                if section == "network" or section in _OTHER_OBJECTS:
                    in_network = section == "network"
                elif not in_network:
                    section = ""
                elif section == "vertices" and self._builder.nodes:
                    self._builder.warnings.append("read only the first of several networks")
                    return
                else:
                    self._start(section, rest)
            elif section == "vertices":
                x, y = map(to_number, (*words, "", "", "")[2:4])
                # Pajek's y axis points down.
                place = {"label": words[1] if words[1:] else "", "x": x, "y": -y}
                self._builder.describe_node(self._vertex(words[0]), place)
            elif section in _LINK_SECTIONS:
                self._links(section, words)
        self._finish(section)

    def _start(self, section: str, rest: list[str]) -> None:
        if section == "vertices":
            if not rest or not re.fullmatch("[0-9]{1,18}", rest[0]):
                raise self._builder.error("Pajek's *Vertices needs their number", self._line)
            self._count = int(rest[0])
            self._first_mode = int(rest[1]) if rest[1:] and re.fullmatch("[0-9]{1,18}", rest[1]) else 0
            self._builder.check_size(nodes=self._count)
            for vertex in range(1, self._count + 1):
                self._builder.add_node(str(vertex))
        elif section not in (*_LINK_SECTIONS, "description"):
            raise self._builder.error(f"{quoted('*' + section)} is no section of a Pajek network", self._line)

    def _shape(self) -> tuple[int, int]:
        return self._first_mode or self._count, self._count - self._first_mode

    def _finish(self, section: str) -> None:
        rows, columns = self._shape()
        if section == "matrix" and self._cells != rows * columns:
            raise self._builder.error(f"the *Matrix needs {rows} × {columns} numbers, but has {self._cells}")
        self._cells = 0

    def _links(self, section: str, words: list[str]) -> None:
        directed = section.startswith("arcs")
        self._builder.directed |= directed
        if section == "matrix":
            self._matrix_cells(words)
        elif section.endswith("list"):
            first = self._vertex(words[0])
            self._builder.add_links((first, self._vertex(word.removeprefix("-"))) for word in words[1:])
        else:
            # "2: 1 3" is a link of the second relation.
            words = words[1:] if words[0].endswith(":") else words
            if len(words) < 2:
                raise self._builder.error("a link needs two vertices", self._line)
            link = self._vertex(words[0]), self._vertex(words[1])
            attributes = dict(zip(["weight", *words[3::2]], words[2::2], strict=False))
            self._builder.add_link(*link, attributes, directed)

    def _matrix_cells(self, words: list[str]) -> None:
        """A row may run over several lines."""
        columns = max(self._shape()[1], 1)
        for cell, word in enumerate(words, self._cells):
            # Most cells are 0. Converting those too would take twice as long.
            if word != "0" and (value := to_number(word)):
                if math.isnan(value):
                    raise self._builder.error(f"{quoted(word)} in the *Matrix is no number", self._line)
                row, column = divmod(cell, columns)
                self._builder.add_link(str(row + 1), str(self._first_mode + column + 1), {"weight": word})
        self._cells += len(words)

    def _vertex(self, word: str) -> str:
        vertex = word.lstrip("0")
        if vertex not in self._builder.nodes:
            cause = f"{quoted(word)} is not one of Pajek's vertices 1 to {self._count}"
            raise self._builder.error(cause, self._line)
        return vertex
