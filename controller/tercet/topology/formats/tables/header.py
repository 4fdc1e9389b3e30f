"""Recognises the column names that mean the two ends of a link, or a node and its position."""

import re
from collections.abc import Sequence

TITLE_ROWS = 20
"""A header is looked for in so many rows, since a title may stand above it."""

_THING = "(?:node|vertex|router|host|device|switch|site|city|endpoint|end|side|id|name|label)"
# The words for a link's first end, and for its second.
# The most telling pairs come first, since a table with `source` may also have a `start` time.
_WORDS = (
    ("source|src", "target|destination|dest|dst|tgt|sink"),
    ("from|origin", "to|destination|dest|target"),
    ("start|tail|local|parent", "end|head|remote|child"),
    ("sender|transmitter|tx", "receiver|rx"),
    ("node|host|router", "neighbou?r|peer"),
    (f"{_THING}[1a]|a{_THING}|u", f"{_THING}[2bz]|[bz]{_THING}|v"),
)
_PAIRS = [[re.compile(f"{_THING}?(?:{end}){_THING}{{0,2}}") for end in pair] for pair in _WORDS]

_WHERE = "(?:pos|position|coord|coordinate|loc|location|node|gps|utm)?"
_UNIT = "(?:m|km|cm|mm|ft|px|meters?|metres?|deg|degrees?|dd|wgs84)?"
_AXES = {
    axis: re.compile(f"{_WHERE}(?:{words}){_WHERE}{_UNIT}")
    for axis, words in {
        "lon": "lon|lng|long|longitude",
        "lat": "lat|latitude",
        "x": "x|east|easting",
        "y": "y|north|northing",
        "z": "z|height|alt|altitude|elevation",
    }.items()
}
_NODE = "(?:node|vertex|router|host|device|site|city|station|mote|sensor|ap)"
_ID = re.compile(f"{_NODE}?(?:id|no|nr|number|mac)|{_NODE}")
_LABEL = re.compile(f"{_NODE}?(?:name|label)")
_TIME = re.compile(r"time(?:stamp)?|date(?:time)?|year|seq(?:uence)?|step|epoch|iteration", re.IGNORECASE)


def names_a_time(title: str) -> bool:
    return _TIME.fullmatch(title) is not None


def names_a_sender(title: str) -> bool:
    """Whether it names a link's first end by a word that implies a direction, unlike "node1"."""
    return any(first.fullmatch(_words([title])[0]) for first, _ in _PAIRS[:4])


def _words(cells: Sequence[str]) -> list[str]:
    return [re.sub(r"[\W_]", "", cell).lower() for cell in cells]


def place_columns(cells: Sequence[str]) -> dict[str, int]:
    """The column of each coordinate, and of any id and label; empty unless two coordinates are named.

    The keys are "lon" and "lat", or "x", "y" and "z", and then "id" and "label", in that order.
    """
    words = _words(cells)
    found = {
        key: at
        for key, pattern in (_AXES | {"id": _ID, "label": _LABEL}).items()
        for at in reversed(range(len(words)))
        if pattern.fullmatch(words[at])
    }
    axes = next((axes for axes in (("lon", "lat"), ("x", "y", "z")) if found.keys() >= set(axes[:2])), ())
    if not axes:
        return {}
    # Without an id, the label serves as one, or else the first column if that is not a coordinate.
    if "id" not in found and (
        "label" in found or not any(axis.fullmatch(words[0]) for axis in _AXES.values())
    ):
        found["id"] = found.pop("label", 0)
    return {key: found[key] for key in (*axes, "id", "label") if key in found}


def end_columns(cells: Sequence[str]) -> tuple[int, int] | None:
    """The columns that a header row names as a link's two ends, or None if it is no such header."""
    words = _words(cells)
    for pair in _PAIRS:
        first, second = ([index for index, word in enumerate(words) if end.fullmatch(word)] for end in pair)
        if first and second and first[0] != second[0]:
            return first[0], second[0]
    return None
