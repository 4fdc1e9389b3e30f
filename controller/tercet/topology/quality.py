"""Finds the figure that tells how good a link is, and its measure: what kind of figure it is.

The user's --quality decides, else the figure's name, else the file's format. `losses` does the arithmetic.

Beside plain loss and delivery ratios, the measures are those of mesh routing protocols:

    LQ, NLQ   OLSR's link quality: the share of packets that arrive from a neighbour, and at the neighbour
    ETX       the expected number of transmissions until a packet and its acknowledgement both get through
    TQ        B.A.T.M.A.N.'s transmit quality: the share of packets that reach the neighbour, often × 255
"""

import math
import re
from collections.abc import Mapping
from enum import IntEnum
from functools import lru_cache
from typing import Any, NamedTuple

from tercet.errors import InputError
from tercet.phrases import listed, quoted

Link = tuple[str, str]

# A measure is its own name, as notes to the user print it.
ETX = "ETX"
OLSR_COST = "olsrd's cost, in which 1024 is an ETX of 1"
LQ = "LQ and NLQ"
TQ = "TQ"
INVERSE_TQ = "255/TQ"
LOSS = "loss"
DELIVERY = "delivery"
STORED = "stored loss"
"""Tercet's own `loss_from`, which needs no conversion."""
PERCENT = " in percent"
"""Added to LOSS or DELIVERY."""

MEANINGS = {
    "loss": LOSS,
    "loss-percent": LOSS + PERCENT,
    "delivery": DELIVERY,
    "delivery-percent": DELIVERY + PERCENT,
    "etx": ETX,
    "olsr-cost": OLSR_COST,
    "tq": TQ,
    "inverse-tq": INVERSE_TQ,
}
"""The measures by the names that --quality gives them."""
RESCALED = {OLSR_COST: ETX, INVERSE_TQ: TQ, STORED: LOSS}
"""The measures that are only another way to write a plainer one, each with that one."""

_SHARE = "(?:rate|ratio|prob|probability|fraction|frac)?"
# For each measure, or half of one, a pattern for its names in lower case and without punctuation.
_KEYS = {
    STORED: "lossfrom",
    "lq": "lq|linkquality",
    "nlq": "nlq|neighbou?rlinkquality",
    "source_tq": "sourcetq",
    "target_tq": "targettq",
    LOSS: f"(?:packet|pkt|link|frame)?loss{_SHARE}|plr",
    DELIVERY: f"(?:packet|pkt|link|frame)?delivery{_SHARE}|pdr|prr",
    TQ: "tq",
    ETX: "etx",
}
_KEY = re.compile("(?:" + "|".join(f"({names})" for names in _KEYS.values()) + ")(%|pct|percent(?:age)?)?")
# Where NetJSON and MiniEdit keep a link's attributes.
_GROUP_KEYS = ("properties", "opts")
# These may be numbers, but they name a link or its ends.
_NO_FIGURES = ("", "id", "key", "source", "target", "from", "to", "src", "dst", "dest")
_BLANKS = (None, "", "-", "nan", "na", "n/a", "null", "none")
# When a message lists the figures that a file's links have, it lists those of the first so many links.
_SAMPLE_LINKS = 20


class _Fit(IntEnum):
    """How well a column fits --quality, the best first. Only the file's best-fitting columns are used."""

    EXACT = 0
    """It has the stated name or meaning. Without --quality, a link's first known quality counts as this."""
    OTHER_QUALITY = 1
    WEIGHT_OR_COST = 2
    ANY_NUMBER = 3


class Column(NamedTuple):
    """Where links keep a quality: under one name, or under one for each direction."""

    keys: tuple[str, ...]
    measure: str


class Quality(NamedTuple):
    """A link's figures as the file has them. Their scale is known only once all have been seen."""

    link: Link
    """The ends as the file names them, which may be radios of a node."""
    column: Column
    forward: float | None
    """From the link's first end to its second. NaN is a value that is no number."""
    backward: float | None = None
    may_hold_both_ways: bool = False
    """Whether `forward` holds the other way too, unless the file lists that direction itself."""


def parse_quality(text: str) -> Column:
    """Parse --quality, which is `MEANING` or `COLUMN=MEANING`. Without a column the result has no keys."""
    key, _, meaning = (part.strip() for part in text.rpartition("="))
    measure = MEANINGS.get(meaning.lower()) or measure_of(meaning)
    if measure not in MEANINGS.values():
        raise InputError(
            f"{quoted(meaning)} is no meaning from which a loss follows: choose from {', '.join(MEANINGS)}"
        )
    return Column((key,) if key else (), measure)


def measure_of(key: Any) -> str:
    """The measure that a column or attribute of this name holds, or "" if the name is not a quality's."""
    found = _KEY.fullmatch(re.sub(r"[^\w%]|_", "", str(key)).lower())
    if not found:
        return ""
    measure = next(name for name, group in zip(_KEYS, found.groups(), strict=False) if group)
    return measure + PERCENT if found.groups()[-1] and measure in (LOSS, DELIVERY) else measure


def to_number(value: Any) -> float:
    """A file's value as a number, or NaN if it is none. A decimal comma and a final % are allowed."""
    text = str(value).strip().removesuffix("%").replace(",", ".")
    try:
        return math.inf if text.upper() == "INFINITE" else float(text)
    except ValueError:
        return math.nan


class Qualities:
    """Gathers the qualities of one file's links."""

    def __init__(self, stated: str | None) -> None:
        self.stated = None if stated is None else parse_quality(stated)
        self.are_samples = False
        """Whether several figures for one direction are measurements of one link, or parallel links."""
        self.figures: dict[str, None] = {}
        """The names of the first links' figures, whether or not they tell a loss."""
        self._links_seen = 0
        self._by_fit: dict[_Fit, list[Quality]] = {}

    def wants(self, keys: tuple[Any, ...]) -> bool:
        """Whether `add` needs to see a link that has these attributes.

        Most files have no qualities. Without this test, a weighted edge list takes 23% longer to read.
        """
        return bool(self.stated) or self._links_seen < _SAMPLE_LINKS or _may_hold_quality(keys)

    def add(
        self, link: Link, attributes: Mapping[Any, Any], directed: bool | None, implied: Column | None
    ) -> None:
        if not (implied or self.wants(tuple(attributes))):
            return
        values = {
            str(key): value
            for group in (*map(attributes.get, _GROUP_KEYS), attributes)
            if isinstance(group, dict)
            for key, value in group.items()
            if not _is_blank(value)
        }
        if self._links_seen < _SAMPLE_LINKS:
            self._links_seen += 1
            self.figures.update(dict.fromkeys(_figures(values)))
        known = _known_columns(tuple(values), implied)
        if self.stated:
            choices = _stated_columns(self.stated, known, values)
        else:
            choices = [(_Fit.EXACT, column) for column in known[:1]]
        for fit, column in choices:
            self._by_fit.setdefault(fit, []).append(_quality(link, column, values, directed))

    def chosen(self) -> list[Quality]:
        """The qualities to use. Raises InputError if --quality fits no figure, or several equally well."""
        fit = min(self._by_fit, default=_Fit.EXACT)
        found = self._by_fit.get(fit, [])
        if self.stated and not found:
            if any(measure_of(key) == STORED for key in self.figures):
                raise InputError("it holds losses that Tercet has worked out: --quality is for the original")
            lacks = f"no figure {listed(self.stated.keys)}" if self.stated.keys else "no figure"
            others = f", only {listed(list(self.figures), 12)}" if self.figures else ""
            raise InputError(f"--quality finds {lacks} on its links{others}")
        keys = list(dict.fromkeys(one.column.keys[0] for one in found))
        if fit is not _Fit.EXACT and len(keys) > 1:
            raise InputError(f"its links have the figures {listed(keys, 12)}: give --quality COLUMN=MEANING")
        return found


@lru_cache(maxsize=1024)  # without it, a weighted edge list takes 16% longer to read
def _may_hold_quality(keys: tuple[Any, ...]) -> bool:
    return any(key in _GROUP_KEYS or measure_of(key) for key in keys)


def _is_blank(value: Any) -> bool:
    is_nan = value != value
    return (value.lower() if isinstance(value, str) else value) in _BLANKS or is_nan


def _figures(values: Mapping[str, Any]) -> list[str]:
    """The names of those attributes that are qualities or numbers."""
    return [
        key
        for key, value in values.items()
        if key.lower() not in _NO_FIGURES and (measure_of(key) or not math.isnan(to_number(value)))
    ]


@lru_cache(maxsize=1024)  # without it, a table of losses takes 17% longer to read
def _known_columns(keys: tuple[str, ...], implied: Column | None) -> list[Column]:
    """The qualities among a link's attributes, the most exact first."""
    implied_keys = implied.keys if implied else ()
    named = {measure_of(key): key for key in keys if key not in implied_keys}
    known = [Column((named[STORED],), STORED)] if STORED in named else []
    if "lq" in named and "nlq" in named:
        # A router measures LQ on what it hears, and learns NLQ from its neighbour.
        known.append(Column((named["nlq"], named["lq"]), LQ))
    if "source_tq" in named or "target_tq" in named:
        known.append(Column(tuple(named.get(end, end) for end in ("source_tq", "target_tq")), TQ))
    singles = (LOSS + PERCENT, LOSS, DELIVERY + PERCENT, DELIVERY, TQ, ETX)
    known += [Column((named[measure],), measure) for measure in singles if measure in named]
    return [*known, implied] if implied and implied.keys[0] in keys else known


def _stated_columns(
    stated: Column, known: list[Column], values: Mapping[str, Any]
) -> list[tuple[_Fit, Column]]:
    """The columns of one link that --quality may mean. `known` are those that are qualities by name."""
    known = [column for column in known if column.measure != STORED]
    if stated.keys:
        named = [key for key in values if key.casefold() == stated.keys[0].casefold()][:1]
        known = [c for c in known if set(named) & set(c.keys)] or [Column((key,), "") for key in named]
    if fitting := [column for column in known if _kind(column.measure) == _kind(stated.measure)]:
        # A plain `--quality loss` keeps the scale that a name such as 'loss_pct', or the format, gives.
        is_plain = stated.measure == _kind(stated.measure)
        return [(_Fit.EXACT, fitting[0] if is_plain else Column(fitting[0].keys, stated.measure))]
    if known:
        fit = _Fit.EXACT if stated.keys else _Fit.OTHER_QUALITY
        return [(fit, Column(column.keys, stated.measure)) for column in known]
    others = [] if stated.keys else _figures(values)
    return [
        (
            _Fit.WEIGHT_OR_COST if key.lower() in ("weight", "cost") else _Fit.ANY_NUMBER,
            Column((key,), stated.measure),
        )
        for key in others
        if measure_of(key) != STORED
    ]


def _kind(measure: str) -> str:
    """The measure without its scale: "loss" for "loss in percent", and TQ for 255/TQ."""
    return RESCALED.get(measure, measure).removesuffix(PERCENT)


def _quality(link: Link, column: Column, values: Mapping[str, Any], directed: bool | None) -> Quality:
    value = values.get(column.keys[0])
    if column.measure == STORED:
        senders = (
            {str(end): to_number(loss) for end, loss in value.items()} if isinstance(value, dict) else {}
        )
        return Quality(link, column, senders.get(link[0]), senders.get(link[1]))
    if len(column.keys) == 2:
        forward, backward = (to_number(values.get(key, 0)) for key in column.keys)
        # meshviewer writes a TQ of 0 for an end that has not reported.
        if column.measure == TQ and (forward or backward):
            return Quality(link, column, forward or None, backward or None)
        return Quality(link, column, forward, backward)
    if column.measure in (LOSS, DELIVERY) and str(value).rstrip().endswith("%"):
        column = Column(column.keys, column.measure + PERCENT)
    if directed is False:
        return Quality(link, column, to_number(value), to_number(value))
    # ETX covers a round trip, so even a directed link's figure says something of both directions.
    is_round_trip = _kind(column.measure) == ETX
    return Quality(link, column, to_number(value), may_hold_both_ways=directed is None or is_round_trip)
