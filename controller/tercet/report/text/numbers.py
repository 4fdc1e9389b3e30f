"""Numbers as they stand in a sentence, a table or a legend."""

from math import isnan


def number(value: float | None, digits: int = 3) -> str:
    """With at most so many decimals, and no zeros at their end. A missing value is a dash."""
    if value is None or isnan(value):
        return "–"
    text = f"{value:,.{digits}f}"
    return text.rstrip("0").rstrip(".") if digits else text


def tally(count: int) -> str:
    return f"{count:,}" if count else "none"
