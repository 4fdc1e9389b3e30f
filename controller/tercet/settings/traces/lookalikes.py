"""Files that could pass for traces but hold no single delays. Each is refused by name."""

import re
from collections.abc import Sequence
from itertools import pairwise

from tercet.settings.traces.model import Malformed

# The headings of mtr's CSV, report, JSON and XML.
_MTR = re.compile(
    r'^(?!#).{0,200}(?:\bMtr.Version\b|Loss%\s+Snt\s)|"report"\s*:\s*\{\s*"mtr"|<MTR SRC=',
    re.IGNORECASE | re.MULTILINE,
)
_SNIFFED_CHARACTERS = 2**12
_MAHIMAHI_EXTENSIONS = (".up", ".down")
# Fewer delays than this may well rise by chance.
_LEAST_RISING = 5
_MEASURE = "measure delays with ping or irtt"


def refuse_mtr(text: str) -> None:
    if _MTR.search(text, 0, _SNIFFED_CHARACTERS):
        raise Malformed(f"this is mtr's statistics for each hop, which hold no single delays: {_MEASURE}")


def refuse_mahimahi(lines: Sequence[str], path: str) -> None:
    """Mahimahi's traces are bare whole numbers that never fall."""
    cells = [cell for line in lines if (cell := line.partition("#")[0].strip(' \t",;'))]
    is_named = path.lower().removesuffix(".gz").endswith(_MAHIMAHI_EXTENSIONS)
    if not cells or not all(cell.isdecimal() and len(cell) < 19 for cell in cells):
        return
    if is_named or look_like_times(list(map(int, cells))):
        raise Malformed(
            "this looks like a Mahimahi trace, whose numbers are the times at which a packet may leave, "
            f"and no delays: {_MEASURE}"
        )


def look_like_times(values: Sequence[int]) -> bool:
    """Whether the values only rise, as points in time do and delays do not."""
    return (
        len(values) >= _LEAST_RISING and values[0] < values[-1] and all(a <= b for a, b in pairwise(values))
    )
