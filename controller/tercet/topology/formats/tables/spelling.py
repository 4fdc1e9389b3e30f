"""Finds names that mean the same node.

An edge list declares no nodes, so a name spelt in two ways would otherwise silently become two nodes.
"""

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from itertools import chain

from tercet.phrases import listed, quoted
from tercet.topology.builder import Builder, Link

# 7.0 and 7.000e+00, as data frames write ids. 1.10 and 1e3 are left alone: they may well be names.
_WHOLE = re.compile(r"\d{1,18}(?:\.0+)?|\d(?:\.\d{1,20})?[eE]\+\d\d")
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))
_PLACEHOLDERS = frozenset(("-", "?", "nan", "n/a", "null", "none"))


def unify(links: list[Link], builder: Builder) -> list[Link]:
    """Merge the spellings that must mean one node, and warn of those that might."""
    names = list(dict.fromkeys(chain.from_iterable(links)))
    usual = _whole_numbers(names, builder) or _visible_forms(names, builder)
    if usual:
        links = [(usual.get(u, u), usual.get(v, v)) for u, v in links]
        names = list(dict.fromkeys(usual.get(name, name) for name in names))
    warn_of_lookalikes(names, builder)
    _warn_of_strays(names, builder)
    return links


def _whole_numbers(names: Sequence[str], builder: Builder) -> dict[str, str]:
    """Maps 7.0 to 7 and so on, if all the names are whole numbers."""
    others = [name for name in names if not name.isdecimal()]
    if not others or not all(_WHOLE.fullmatch(name) and float(name).is_integer() for name in others):
        return {}
    whole = {name: str(int(Decimal(name))) for name in others}
    builder.changes.append(f"read ids such as {others[0]} as {whole[others[0]]}")
    return whole


def _visible_forms(names: Sequence[str], builder: Builder) -> dict[str, str]:
    """Maps each name to the first one that looks the same, where they differ in Unicode only."""
    if all(map(str.isascii, names)):
        return {}
    first: dict[str, str] = {}
    usual = {}
    for name in names:
        seen = " ".join(unicodedata.normalize("NFC", name).translate(_INVISIBLE).split())
        if first.setdefault(seen, name) != name:
            usual[name] = first[seen]
    if usual:
        builder.changes.append(f"merged spellings of {listed(list(usual.values()))} that look the same")
    return usual


def warn_of_lookalikes(names: Sequence[str], builder: Builder) -> None:
    first: dict[str, str] = {}
    for name in names:
        twin = first.setdefault(unicodedata.normalize("NFKC", name).casefold().strip(".").lstrip("0"), name)
        if twin != name:
            builder.warnings.append(f"kept {quoted(twin)} and {quoted(name)} as two nodes: is one misspelt?")
            return


def _warn_of_strays(names: Sequence[str], builder: Builder) -> None:
    """Warn of a single word among nodes that are numbers, and of names such as "n/a"."""
    words = [name for name in names if not name.isdecimal()]
    strays = words if len(words) == 1 < len(names) - 2 else [w for w in words if w.lower() in _PLACEHOLDERS]
    if strays:
        builder.warnings.append(f"kept {listed(strays)} among the nodes: is a value missing or mistyped?")
