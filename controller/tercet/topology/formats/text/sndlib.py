"""SNDlib's native format. Its XML is read by `xml.sndlib`."""

import re

from tercet.phrases import quoted
from tercet.topology.builder import Builder
from tercet.topology.formats.lines import numbered_lines

_SECTION = re.compile(r"([A-Za-z_]+)\s*\(\s*(\))?")
_NODE = re.compile(r"([^\s()]+)(?:\s*\(\s*(?:([^\s(),]+)[\s,]+([^\s(),]+)\s*)?\))?")
_LINK = re.compile(r"[^\s()]+\s*\(\s*([^\s()]+)\s+([^\s()]+)\s*\).*")


def read(text: str, builder: Builder) -> None:
    # Demands are written just like links, so only the section tells them apart.
    section = ""
    depth = 0
    for number, raw in numbered_lines(text, builder):
        line = raw.partition("#")[0].strip()
        if not line or line.startswith("?"):
            continue
        if not depth:
            if not (opening := _SECTION.fullmatch(line)):
                raise builder.error(f"expected a section such as 'NODES (', but found {quoted(line)}", number)
            section = opening[1].upper()
        elif section == "NODES" and line != ")":
            if not (node := _NODE.fullmatch(line)):
                raise builder.error(
                    f"expected 'NAME ( LONGITUDE LATITUDE )', but found {quoted(line)}", number
                )
            builder.add_node(node[1], {"x": node[2], "y": node[3]})
        elif section == "LINKS" and line != ")":
            if not (link := _LINK.fullmatch(line)) or line.count("(") != line.count(")"):
                raise builder.error(f"expected 'ID ( SOURCE TARGET ) ...', but found {quoted(line)}", number)
            builder.add_link(link[1], link[2])
        depth += line.count("(") - line.count(")")
    if depth:
        raise builder.error(f"the {section} section is never closed: is the file cut short?")
