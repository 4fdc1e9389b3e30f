"""A sparse adjacency matrix in Matrix Market's coordinate format."""

from tercet.phrases import quoted
from tercet.topology.builder import Builder
from tercet.topology.formats.lines import numbered_lines
from tercet.topology.quality import to_number


def read(text: str, builder: Builder) -> None:
    lines = numbered_lines(text, builder)
    rows = ((number, cells) for number, line in lines if (cells := line.split()) and cells[0][0] != "%")
    number, sizes = next(rows, (0, []))
    if len(sizes) != 3 or sizes[0] != sizes[1] or not all(s.isdecimal() and len(s) < 19 for s in sizes):
        raise builder.error("a Matrix Market file must be square, and in the coordinate format", number)
    count, missing = int(sizes[0]), int(sizes[2])
    builder.check_size(count, missing)
    for node in range(1, count + 1):
        builder.add_node(str(node))
    for number, cells in rows:
        if len(cells) < 2 or not all(end in builder.nodes for end in cells[:2]):
            raise builder.error(f"{quoted(' '.join(cells))} is no entry of this matrix", number)
        missing -= 1
        if len(cells) == 2 or any(map(to_number, cells[2:])):
            builder.add_link(cells[0], cells[1], dict(zip(["weight"], cells[2:], strict=False)))
    if missing > 0:
        raise builder.error("this matrix has fewer entries than it declares: is the file cut short?")
