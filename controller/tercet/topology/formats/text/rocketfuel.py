"""Rocketfuel's router maps (.cch). Its files of weights and latencies are edge lists."""

import re

from tercet.phrases import quoted
from tercet.topology.builder import Builder
from tercet.topology.formats.lines import numbered_lines

_ROUTER = re.compile(r"(\d+)\s+@[^>]*->((?:\s*(?:<\d+>|\{-?\d+\}))*+)\s*=(\S*?)!?\s+r\d+")
_NEIGHBOUR = re.compile(r"<(\d+)>")


def read(text: str, builder: Builder) -> None:
    for number, raw in numbered_lines(text, builder):
        if not (line := raw.strip()) or line.startswith("#"):
            continue
        if re.match(r"-\d+\s", line):
            builder.left_out["external router"] += 1
        elif router := _ROUTER.fullmatch(line):
            builder.add_node(router[1], {"name": router[3]})
            builder.add_links((router[1], neighbour) for neighbour in _NEIGHBOUR.findall(router[2]))
        else:
            wanted = "Rocketfuel's 'ID @PLACE ... -> <ID> ... =NAME rN'"
            raise builder.error(f"expected {wanted}, but found {quoted(line)}", number)
