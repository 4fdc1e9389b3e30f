"""Ranges within a value of `--vary`, such as 1..8, 0..0.1:1e-2 and 5ms..20ms:5ms."""

import re
from collections.abc import Iterator
from decimal import Decimal, localcontext
from fractions import Fraction

from tercet.settings.values import UNITS_NS

_DIGITS = r"\d(?:_?\d){0,30}"
# A fraction, or a decimal with any exponent. A final point counts only at the end of a value, so that the
# point in a file's name, as in net1..3.gml, is not taken for part of a number.
_NUMBER = (
    rf"\+?(?:{_DIGITS}/0*[1-9]\d{{0,17}}"
    rf"|(?:{_DIGITS}(?:\.\d{{1,18}}|\.(?=[:,]|[eE][-+]?\d|$))?|\.\d{{1,18}})(?:[eE][-+]?\d{{1,2}})?)"
)
_QUANTITY = rf"({_NUMBER})(?: ?({'|'.join(UNITS_NS)})(?!\w))?"
# What stands on either side must not be more of a number, or the range would be read in part.
_RANGE = re.compile(
    rf"(?<![\w./]){_QUANTITY}\.\.{_QUANTITY}(?::{_QUANTITY}|(?!:[+.\d]))(?![\d./]|[eE][-+]?\d)"
)
# Enough to write exactly any value of a range whose decimal form ends.
_DECIMAL_DIGITS = 300


def expanded(text: str) -> Iterator[str]:
    """Each text that the ranges in it stand for: line:3..5 is line:3, line:4 and line:5."""
    if not (found := _RANGE.search(text)):
        yield text
        return
    for value in _steps(found):
        yield from (text[: found.start()] + value + rest for rest in expanded(text[found.end() :]))


def _steps(found: re.Match[str]) -> Iterator[str]:
    """The values of FIRST..LAST or FIRST..LAST:STEP.

    A number without a unit takes the last unit in the range, as in 5..20:5ms. The values are written in the
    smallest unit that the range names.
    """
    numbers, own_units = found.groups()[::2], found.groups()[1::2]
    named = [unit for unit in own_units if unit]
    unit = min(named, key=UNITS_NS.__getitem__, default="")
    first, last, step = (
        Fraction(number or 1) * (UNITS_NS[own or named[-1]] // UNITS_NS[unit] if named else 1)
        for number, own in zip(numbers, own_units, strict=True)
    )
    if not numbers[2] and (first % 1 or last % 1 or len({UNITS_NS[one] for one in named}) > 1):
        raise ValueError(f"{found[0]} needs a step, as in {'5ms..20ms:5ms' if named else '0..0.2:0.05'}")
    if last < first or not step:
        raise ValueError(f"{found[0]} must run upwards, in steps above 0")
    for count in range((last - first) // step + 1):
        yield _written(first + count * step) + unit


def _written(number: Fraction) -> str:
    """As a decimal if that is exact, and else as a fraction."""
    with localcontext(prec=_DECIMAL_DIGITS):
        decimal = (Decimal(number.numerator) / number.denominator).normalize()
    return format(decimal, "f") if decimal == number else str(number)
