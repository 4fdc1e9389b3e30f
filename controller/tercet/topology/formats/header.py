"""Recognises the column names that mean the two ends of a link."""

import re
from collections.abc import Sequence

_THING = "(?:node|vertex|router|host|device|switch|site|city|endpoint|end|side|id|name|label)"
# The most telling words come first, since a table with `source` may also have a `start` time.
_WORDS = (
    ("source|src", "target|destination|dest|dst|tgt|sink"),
    ("from|origin", "to|destination|dest|target"),
    ("start|tail|local|parent", "end|head|remote|child"),
    ("node|host|router", "neighbou?r|peer"),
    (f"{_THING}[1a]|a{_THING}|u", f"{_THING}[2bz]|[bz]{_THING}|v"),
)
_PAIRS = [[re.compile(f"{_THING}?(?:{end}){_THING}{{0,2}}") for end in pair] for pair in _WORDS]


def named_columns(cells: Sequence[str]) -> tuple[int, int] | None:
    """Where a header row puts the two ends, whatever its letter case and punctuation."""
    words = [re.sub(r"[\W_]", "", cell).lower() for cell in cells]
    for pair in _PAIRS:
        first, second = ([index for index, word in enumerate(words) if end.fullmatch(word)] for end in pair)
        if first and second and first[0] != second[0]:
            return first[0], second[0]
    return None
