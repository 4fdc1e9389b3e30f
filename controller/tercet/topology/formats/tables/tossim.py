"""TOSSIM's link gains: 'gain FROM TO dB' for each direction, and 'noise NODE FLOOR DEVIATION'."""

import math
from itertools import dropwhile

from tercet.phrases import counted, quoted
from tercet.topology.builder import Builder, Link
from tercet.topology.formats.tables.table import Row, Table
from tercet.topology.quality import to_number


def read(text: str, builder: Builder) -> None:
    gains: dict[Link, float] = {}
    floors: dict[str, float] = {}
    for number, cells in dropwhile(_is_title, Table(text, builder)):
        kind, numbers = cells[0].lower(), [to_number(cell.replace("−", "-")) for cell in cells[1:]]
        if kind == "gain" and len(numbers) == 3 and _are_valid(numbers[:2], numbers[2]):
            gains[f"{numbers[0]:.0f}", f"{numbers[1]:.0f}"] = numbers[2]
        elif kind == "noise" and len(numbers) in (2, 3) and _are_valid(numbers[:1], numbers[1]):
            floors[f"{numbers[0]:.0f}"] = numbers[1]
        else:
            wanted = "TOSSIM's 'gain FROM TO dB' or 'noise NODE FLOOR DEVIATION'"
            raise builder.error(f"expected {wanted}, but found {quoted(' '.join(cells))}", number)
        builder.check_size(len(floors), len(gains))
    for node in dict.fromkeys([*(end for link in gains for end in link), *floors]):
        builder.add_node(node)
    # TOSSIM's generator lists every pair, however far apart. Its motes send at 0 dBm.
    heard = {link: gain for link, gain in gains.items() if gain > floors.get(link[1], -math.inf)}
    for link, gain in heard.items():
        builder.add_link(*link, {"gain": gain})
    if drowned := len(gains) - len(heard):
        builder.changes.append(f"left out {counted(drowned, 'gain')} not above the receiver's noise floor")


def _is_title(row: Row) -> bool:
    return row[1][0].lower() not in ("gain", "noise") and not any(map(str.isdecimal, row[1][1:3]))


def _are_valid(motes: list[float], decibels: float) -> bool:
    return all(mote.is_integer() for mote in motes) and not math.isnan(decibels)
