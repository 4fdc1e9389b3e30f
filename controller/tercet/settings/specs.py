"""Options that have parts: faults, link settings, delay models, files to send and ports."""

import re
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from fractions import Fraction
from typing import Any, NamedTuple

from tercet.settings import values
from tercet_node.roles import MAX_ROWS
from tercet_node.testbed.delays import MODELS

_slot_number = values.whole(0, values.MAX_SLOTS)
_slot_count = values.whole(1, values.MAX_SLOTS)
_hop_slots = values.whole(1, 100_000)
_port = values.whole(0, 65_535)
max_delay = values.whole(1, values.MAX_DELAY_SLOTS)


def delay(value: object) -> str:
    model, _, detail = values.text(value).partition(":")
    values.choice((*MODELS, "trace", "pattern"))(model)
    if model == "pattern":
        pattern(detail)
    elif (model == "trace") != bool(detail):
        raise ValueError("write trace:FILE" if model == "trace" else f"{model} takes nothing after it")
    return str(value)


def pattern(detail: str) -> tuple[int, ...]:
    return tuple(map(_hop_slots, re.split("[,/]", detail)))


def fec(value: object) -> tuple[int, int]:
    data, colon, parity = values.text(value).partition(":")
    if not colon:
        raise ValueError(
            f"expected K:R, such as 8:2 for 2 parity datagrams after 8 slots of data, not {value!r}"
        )
    count = values.whole(1, MAX_ROWS)
    return count(data), count(parity)


def _lose(value: object) -> str:
    if not re.fullmatch(r"[.x]{1,10000}", text := values.text(value)):
        raise ValueError(f"expected '.' or, for a loss, 'x' for each of up to 10,000 slots, not {value!r}")
    return text


def _pairs(value: object) -> dict[str, object]:
    """The keys and values of `kind,key=value,...`, or of a TOML table.

    A node's name may hold commas, so the text is split only at a comma that has `key=` after it.
    """
    if isinstance(value, Mapping):
        return {str(key).replace("_", "-"): item for key, item in value.items()}
    pairs: dict[str, object] = {}
    for part in re.split(r",\s*(?=[a-zA-Z_-]+=)", values.text(value)):
        key, equals, item = part.partition("=")
        key, item = (key.replace("_", "-"), item) if equals else ("kind", part)
        if key in pairs:
            raise ValueError(f"{key} is given twice in {value!r}")
        pairs[key] = item
    return pairs


def _parse(
    pairs: Mapping[str, object], parsers: Mapping[str, Callable[[object], Any]], needed: str, what: str
) -> dict[str, Any]:
    """The parsed values by field. `needed` lists the keys that must be there, and errors call it `what`."""
    parsed = {}
    for key, item in pairs.items():
        if key not in parsers:
            raise ValueError(f"{what} has no {key!r}: {values.suggestion(key, parsers)}")
        try:
            parsed[_FIELDS.get(key, key)] = parsers[key](item)
        except ValueError as error:
            raise ValueError(f"{key} of {what}: {error}") from None
    if missing := [f"{key}=" for key in needed.split() if key not in pairs]:
        raise ValueError(f"{what} needs {' and '.join(missing)}")
    return parsed


def _written(spec: "Fault | LinkSetting") -> str:
    """As `_pairs` reads it."""
    keys = {name: key for key, name in _FIELDS.items()}
    items = [(keys.get(field.name, field.name), getattr(spec, field.name)) for field in fields(spec)]
    return ",".join(item if key == "kind" else f"{key}={item}" for key, item in items if item is not None)


# The keys whose field has another name.
_FIELDS = {"from": "sender", "to": "receiver", "for": "slots", "max-delay": "max_delay", "p": "chance"}
_FAULT_PARSERS: dict[str, Callable[[object], Any]] = {
    **dict.fromkeys(("node", "from", "to"), values.text),
    "at": _slot_number,
    "for": _slot_count,
    "delay": _hop_slots,
    "p": values.probability,
}
# The keys that each fault needs, and those that it may have. Without `for`, a fault lasts to the end.
_FAULT_KEYS = {
    "kill": ("node at", ""),
    "restart": ("node at for", ""),
    "pause": ("node at for", ""),
    "cut": ("from to at", "for"),
    "spike": ("from to at delay", "for"),
    "loss": ("p at", "for from to"),
}


@dataclass(frozen=True, kw_only=True)
class Fault:
    """One --fault. It starts in slot `at`, and lasts for `slots`."""

    kind: str
    node: str | None = None
    sender: str | None = None
    receiver: str | None = None
    chance: float | None = None
    at: int
    slots: int | None = None
    delay: int | None = None

    @classmethod
    def parse(cls, value: object, **defaults: int) -> "Fault":
        pairs = {**defaults, **_pairs(value)}
        kind = values.choice(list(_FAULT_KEYS))(pairs.pop("kind", ""))
        needed, optional = _FAULT_KEYS[kind]
        parsers = {key: _FAULT_PARSERS[key] for key in f"{needed} {optional}".split()}
        if kind == "loss" and ("from" in pairs or "to" in pairs):
            needed += " from to"  # it is for one link, and not for all
        return cls(kind=kind, **_parse(pairs, parsers, needed, kind))

    @property
    def end(self) -> int | None:
        return None if self.slots is None else self.at + self.slots

    def __str__(self) -> str:
        return _written(self)


@dataclass(frozen=True)
class LinkSetting:
    """What is injected on one direction of a link, in place of the run's own settings."""

    sender: str
    receiver: str
    delay: str | None = None
    max_delay: int | None = None
    loss: float | None = None
    duplicate: float | None = None
    corrupt: float | None = None
    burst: float | None = None
    lose: str | None = None
    """A repeating pattern with a character for each slot: "x" loses a datagram, and "." lets it pass."""
    at: int | None = None
    """The slot from which it applies, on top of the link's earlier settings. None is from the start."""

    @classmethod
    def parse(cls, value: object) -> "LinkSetting":
        parsers: dict[str, Callable[[object], Any]] = {
            "from": values.text,
            "to": values.text,
            "delay": delay,
            "max-delay": max_delay,
            "burst": values.burst,
            "lose": _lose,
            "at": _slot_number,
            **dict.fromkeys(("loss", "duplicate", "corrupt"), values.probability),
        }
        return cls(**_parse(_pairs(value), parsers, "from to", "a link"))

    def __str__(self) -> str:
        return _written(self)


class Assignment(NamedTuple):
    """`NODE=VALUE`."""

    node: str
    value: str

    @classmethod
    def parse(cls, value: object) -> "Assignment":
        if not (readings := cls._readings(values.text(value))):
            raise ValueError(f"expected a node's name, '=' and a value, not {value!r}")
        return readings[0]

    @classmethod
    def _readings(cls, text: str) -> "list[Assignment]":
        return [cls(text[:at], text[at + 1 :]) for at in range(1, len(text) - 1) if text[at] == "="]

    def readings(self) -> "list[Assignment]":
        """Each way to split the text at an `=`, since the name and the value may both hold one."""
        return self._readings(str(self))

    def __str__(self) -> str:
        return f"{self.node}={self.value}"


class PairRate(NamedTuple):
    """`A:B=RATE`, or only a rate where the pairs go in order."""

    pair: str | None
    rate: Fraction

    def __str__(self) -> str:
        return ("" if self.pair is None else f"{self.pair}=") + values.show_fraction(self.rate)


def pair_rates(value: object) -> tuple[PairRate, ...]:
    if isinstance(value, Mapping):
        return tuple(PairRate(values.text(pair), values.fraction(rate)) for pair, rate in value.items())
    if isinstance(value, str) and "=" in value:
        # Names may hold commas, so split only at a comma that follows a rate.
        items: list[Any] = re.findall(r"\s*(.*?=\s*[\d./]+)\s*(?:,|$)|(.+)", value, re.DOTALL)
        items = [named or rest for named, rest in items]
    else:
        items = list(values.commas(value))
    parts = [item.rpartition("=") if isinstance(item, str) else ("", "", item) for item in items]
    if len({equals for _, equals, _ in parts}) > 1:
        raise ValueError(f"name every pair, as in A:B=1/2,C:D=1/4, or none, not {value!r}")
    return tuple(PairRate(pair if equals else None, values.fraction(rate)) for pair, equals, rate in parts)


def clock_offset(value: object) -> Assignment:
    offset = Assignment.parse(value).readings()[-1]
    if abs(values.duration_ns(offset.value)) > 10**17:
        raise ValueError(f"an offset is at most three years, not {offset.value}")
    return offset


def host_and_port(value: object) -> tuple[str, int]:
    host, _, port = values.text(value).rpartition(":")
    if not host:
        raise ValueError(f"expected HOST:PORT, not {value!r}")
    return host.strip("[]"), values.whole(1, 65_535)(port)


def _words(value: object, usage: str) -> list[str]:
    words = [
        values.text(word) for word in (value if isinstance(value, list | tuple) else shlex.split(str(value)))
    ]
    if len(words) != len(usage.split()):
        raise ValueError(f"expected {usage}, not {value!r}")
    host_and_port(words[-1])
    return words


class Forward(NamedTuple):
    """One --forward. Datagrams to `port` at the source `entrance` leave the source `exit` for `target`."""

    entrance: str
    port: int
    exit: str
    target: str

    @classmethod
    def parse(cls, value: object) -> "Forward":
        entrance, port, leaving, target = _words(value, "A PORT B HOST:PORT")
        return cls(entrance, _port(port), leaving, target)


class Attach(NamedTuple):
    """One --attach. `entrance` multicasts what comes to `port`, and sends what it decodes to `target`."""

    entrance: str
    port: int
    target: str

    @classmethod
    def parse(cls, value: object) -> "Attach":
        entrance, port, target = _words(value, "A PORT HOST:PORT")
        return cls(entrance, _port(port), target)
