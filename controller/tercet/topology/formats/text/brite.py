"""The output of the BRITE generator."""

import re

from tercet.phrases import quoted
from tercet.topology.builder import Builder
from tercet.topology.formats.lines import numbered_lines

_SECTION = re.compile(r"\s*(Nodes|Edges)\s*:\s*\(\s*(\d{1,18})\s*\)", re.IGNORECASE)


def read(text: str, builder: Builder) -> None:
    section = ""
    missing = {"nodes": 1, "edges": 1}
    for number, line in numbered_lines(text, builder):
        cells = line.split()
        if opening := _SECTION.match(line):
            section = opening[1].lower()
            missing[section] = int(opening[2])
        elif section and cells and not cells[0].startswith("#"):
            if len(cells) < 3 or not all(map(str.isdecimal, cells[: 1 if section == "nodes" else 3])):
                raise builder.error(f"expected one of BRITE's {section}, but found {quoted(line)}", number)
            missing[section] -= 1
            if section == "nodes":
                builder.add_node(cells[0], {"x": cells[1], "y": cells[2]})
            else:
                builder.add_link(cells[1], cells[2])
                builder.directed |= cells[-1] == "D"
    for section, count in missing.items():
        if count > 0:
            builder.warnings.append(f"this BRITE file has fewer {section} than it declares: is it cut short?")
