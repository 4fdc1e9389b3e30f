"""The counts that may stand above an edge list: "NODES", "NODES LINKS", or each on a line of its own.

Two counts on one line look just like a link, so the rows below must show which they are.
"""

import re
from itertools import chain

from tercet.phrases import counted
from tercet.topology.builder import Builder, Link
from tercet.topology.formats.tables.table import Row
from tercet.topology.limits import MAX_NODES
from tercet.topology.reading import Grounds

_COUNT = re.compile(r"[0-9]{1,18}")


def split_counts(rows: list[Row], builder: Builder) -> tuple[list[int], list[Row]]:
    """The counts on top, of which there are none, one or two, and the rows below them."""
    if len(rows) < 2:
        return [], rows
    first, second = (
        list(map(int, cells)) if all(map(_COUNT.fullmatch, cells)) else [] for _, cells in rows[:2]
    )
    if len(first) == 1:
        return (first + second, rows[2:]) if second == [len(rows) - 2] else (first, rows[1:])
    if len(first) == 2 and _are_counts(first[0], first[1], rows, builder):
        return first, rows[1:]
    return [], rows


def _are_counts(nodes: int, links: int, rows: list[Row], builder: Builder) -> bool:
    """Whether the two numbers in the first row count the nodes and links below, or are a link."""
    (line, top), below = rows[0], rows[1:]
    if links != len(below):
        return False
    names = {cell for _, cells in below for cell in cells[:2]}
    if len(names) > nodes:
        return False
    # They fit as counts. That is certain if the row is also unlike the links below it.
    is_apart = names.isdisjoint(top)
    are_numbers = all(map(_COUNT.fullmatch, names))
    if all(len(cells) > 2 for _, cells in below) or (is_apart and not are_numbers):
        return True
    if len(names) == nodes and top[1] not in names:
        return True
    # It could be either, so the user is told. An extension such as .edges says that the rows are links. To
    # overrule that, the links must name more than half of the counted nodes, and none beyond the count.
    question = f"'{nodes} {links}' could be a link, or the numbers of nodes and links"
    advice = "start it with # if it counts, or put 'source target' above it if it is a link"
    is_believable = are_numbers and max(map(int, names)) <= nodes < 2 * len(names)
    if is_apart and (
        builder.grounds is Grounds.GUESS or (builder.grounds is Grounds.EXTENSION and is_believable)
    ):
        builder.warnings.append(f"line {line} was read as counts, but {question}: {advice}")
        return True
    if len(names) == nodes and builder.grounds is Grounds.GUESS:
        raise builder.error(f"{question}: {advice}", line)
    builder.warnings.append(f"line {line} was read as a link, but {question}: {advice}")
    return False


def add_counted_nodes(counts: list[int], links: list[Link], builder: Builder) -> None:
    """If the nodes are numbered, add those that the count includes but no link names."""
    count = counts[0]
    if count > MAX_NODES:
        raise builder.error(f"it declares {count:,} nodes, more than the limit of {MAX_NODES:,}")
    names = dict.fromkeys(chain.from_iterable(links))
    first = 0 if "0" in names else 1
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
