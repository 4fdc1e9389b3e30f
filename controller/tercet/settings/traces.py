"""Measured delays, from ping, irtt or a column of numbers, as one-way delays in slots."""

import csv
import json
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from math import ceil
from typing import Any

from tercet.errors import InputError
from tercet.textfile import read_text

# More than a day of probes at ten a second.
MAX_TRACE_LINES = 2_000_000
# No network holds a packet for an hour: such a value is a timestamp, or has the wrong unit.
MAX_DELAY_NS = 3600 * 10**9

_UNIT_NS = {
    name: scale
    for scale, names in (
        (1, "ns nsec nanosecond nanoseconds"),
        (10**3, "us μs usec microsecond microseconds"),
        (10**6, "ms msec millis millisecond milliseconds"),
        (10**9, "s sec secs second seconds"),
    )
    for name in names.split()
}
_HALVED = "each round trip halved"

_PING_START = re.compile(r"^(?:PING6?[ (]|Pinging )|icmp_[sr]eq=|\bttl=\d", re.MULTILINE | re.IGNORECASE)
# Windows translates the word "time", and writes "<1ms" for a fast reply.
_PING_TIME = re.compile(r"[^\W\d] ?[=<] ?(\d{1,12}(?:[.,]\d{1,12})?) ?(?:ms|мс)")
_PING_REPLY = re.compile(r"seq=|req=|ttl=|^\s*Reply from|: \w+[=<]\d+ ?ms\s*$", re.IGNORECASE)
_PING_SEQUENCE = re.compile(r"\b(?:icmp_)?[sr]eq[= ](\d{1,9})\b")
# Windows translates its footer, "Packets: Sent = 4, Received = 4, Lost = 0", but keeps the shape.
_PING_SENT = re.compile(r"(\d{1,9}) packets transmitted|: \w+ = (\d{1,9}), \w+ = \d+, \w+ = \d")
_PING_UNANSWERED = re.compile(r"timed out|unreachable|general failure|expired in transit", re.IGNORECASE)
_SEQUENCE_SPAN = 2**16

_VALUE = re.compile(r"([-+]?(?:\d{1,20}(?:[.,]\d{0,20})?|\.\d{1,20})(?:e[-+]?\d{1,2})?)\s*([^\W\d]*)")
_NO_REPLY = frozenset(("", "-", "*", "nan", "na", "n/a", "null", "lost", "timeout"))
# A line that ends in a number and its unit is a damaged value, not a header.
_NUMBER_WORD = re.compile(r"\d\s*[nuμm]?s$")
_DELAY_WORD = re.compile(r"rtt|round|ping|delay|latency|owd|one.?way")
_ROUND_TRIP_WORD = re.compile(r"rtt|round.?trip|(?<![a-z])ping")


@dataclass(frozen=True)
class Trace:
    one_way_ns: tuple[int, ...]
    """In the order in which the probes were sent."""
    lost: int = 0
    """Probes with no reply. They are skipped."""
    method: str = "values taken as one-way"
    """How the file's figures became one-way delays."""

    def slots(self, slot_ns: int) -> list[int]:
        """Each delay rounded up to whole slots, at least 1. The largest is the D that the trace needs."""
        if slot_ns <= 0:
            raise InputError("a trace holds times, so it needs a slot longer than 0, such as --slot 10ms")
        return [max(1, -(-delay_ns // slot_ns)) for delay_ns in self.one_way_ns]

    def describe(self, slot_ns: int) -> str:
        slots = self.slots(slot_ns)
        skipped = f" ({self.lost:,} lost, skipped)" if self.lost else ""
        return (
            f"{len(slots):,} delay{'s' * (len(slots) > 1)}{skipped}, {self.method}: "
            f"{min(self.one_way_ns) / 1e6:g} to {max(self.one_way_ns) / 1e6:g} ms, "
            f"rounded up to slots of {slot_ns / 1e6:g} ms; needs D = {max(slots)}"
        )


def read_trace(path: str | os.PathLike[str]) -> Trace:
    """Read ping's output, irtt's JSON or a column of numbers, whichever the content is."""
    text = read_text(path)
    try:
        if text.lstrip().startswith("{"):
            trace = _irtt(text)
        elif text.count("\n") > MAX_TRACE_LINES:
            raise _Malformed(f"more than the limit of {MAX_TRACE_LINES:,} lines")
        else:
            trace = (_ping if _PING_START.search(text) else _column)(text.split("\n"))
        if not trace.one_way_ns:
            raise _Malformed(
                f"none of its {trace.lost} probes got a reply" if trace.lost else "no delays found"
            )
        if max(trace.one_way_ns) > MAX_DELAY_NS:
            raise _Malformed(f"a delay of {max(trace.one_way_ns) // 10**9:,} s is over the limit of one hour")
    except _Malformed as error:
        raise InputError(f"{path}{f', line {error.line}' if error.line else ''}: {error}") from None
    return trace


class _Malformed(Exception):
    """Becomes an InputError where the file's name is known."""

    def __init__(self, cause: str, line: int = 0) -> None:
        super().__init__(cause)
        self.line = line


def _halved(round_trips_ns: Sequence[int]) -> tuple[int, ...]:
    return tuple((delay_ns + 1) // 2 for delay_ns in round_trips_ns)


def _nanoseconds(number: str, unit: str) -> int:
    # In floats, 0.07 s is a little more than 70 ms and would take one slot too many.
    return ceil(Decimal(number.replace(",", ".")) * _UNIT_NS[unit])


def _ping(lines: Sequence[str]) -> Trace:
    starts = [index for index, line in enumerate(lines) if re.match(r"PING6?[ (]|Pinging ", line)]
    bounds = sorted({0, *starts, len(lines)})
    runs = [_ping_run(lines[start:end], start + 1) for start, end in pairwise(bounds)]
    round_trips_ns = [delay_ns for replies, _ in runs for delay_ns in replies]
    return Trace(_halved(round_trips_ns), sum(lost for _, lost in runs), _HALVED)


def _ping_run(lines: Sequence[str], first_line: int) -> tuple[list[int], int]:
    """The round trips of one invocation, in sending order, and how many probes got no reply."""
    probes: dict[int, int | None] = {}
    last = sent = 0
    for number, line in enumerate(lines, first_line):
        if footer := _PING_SENT.search(line):
            sent = int(footer[1] or footer[2])
        time = _PING_TIME.search(line) if _PING_REPLY.search(line) else None
        if sequence := _PING_SEQUENCE.search(line):
            # The counter wraps, so take the value nearest to the last one.
            step = (int(sequence[1]) - last + _SEQUENCE_SPAN // 2) % _SEQUENCE_SPAN - _SEQUENCE_SPAN // 2
            last = last + step if probes else int(sequence[1])
        elif time or _PING_UNANSWERED.search(line):
            last += 1
        else:
            continue
        if not time and "ttl=" in line.lower():
            raise _Malformed("this reply has no time in ms", number)
        # A duplicate comes second, and a late reply overrides an earlier "no answer yet".
        if probes.get(last) is None:
            probes[last] = _nanoseconds(time[1], "ms") if time else None
    replies = [delay_ns for _, delay_ns in sorted(probes.items()) if delay_ns is not None]
    span = max(probes) - min(probes) + 1 if probes else 0
    return replies, max(sent, span) - len(replies)


def _irtt(text: str) -> Trace:
    try:
        probes = json.loads(text)["round_trips"] or []
        answered = [probe["delay"] for probe in probes if probe["lost"] in ("false", False)]
        round_trips_ns = [delay["rtt"] for delay in answered]
    except json.JSONDecodeError as error:
        raise _Malformed(f"malformed JSON: {error.msg}", error.lineno) from None
    except (LookupError, TypeError, ValueError, RecursionError):
        raise _Malformed(
            "this JSON is not irtt's: it needs 'round_trips', each with 'lost' and 'delay'"
        ) from None
    if not all(type(delay_ns) is int and delay_ns >= 0 for delay_ns in round_trips_ns):
        raise _Malformed("each 'rtt' must be a whole number of nanoseconds, and not negative")
    lost = len(probes) - len(answered)
    if not all(type(delay.get(way)) is int for delay in answered for way in ("send", "receive")):
        return Trace(_halved(round_trips_ns), lost, f"{_HALVED} (irtt recorded no one-way delays)")
    if not all(map(_clocks_agree, answered)):
        return Trace(_halved(round_trips_ns), lost, f"{_HALVED} (the clocks of irtt's hosts disagree)")
    return Trace(
        tuple(delay["send"] for delay in answered), lost, "irtt's one-way delays from client to server"
    )


def _clocks_agree(delay: dict[str, Any]) -> bool:
    """An offset makes one direction negative, and a step keeps the two from adding up to the round trip."""
    there, back, round_trip = delay["send"], delay["receive"], delay["rtt"]
    return bool(there > 0 and back > 0 and abs(there + back - round_trip) <= max(round_trip // 10, 10**5))


def _column(lines: Sequence[str]) -> Trace:
    numbered = [
        (number, line.strip().casefold()) for number, line in enumerate(lines, 1) if line.strip(" \t,;")
    ]
    start = next((index for index, (_, line) in enumerate(numbered) if _holds_value(line)), len(numbered))
    header_line, header = _header(numbered[:start])
    rows = [row for row in numbered if row[0] > header_line and not row[1].startswith("#")]
    separator = next((mark for mark in "\t;," if mark in header.strip("\t;,")), "")
    if header.startswith("#") and not any(separator in line for _, line in rows[:1]):
        separator = ""
    names = _cells(header, separator, header_line)
    column = _delay_column(names, header_line)
    unit = _unit(names[column], header_line)
    delays_ns = []
    for number, _ in rows:
        cells = _cells(lines[number - 1].casefold(), separator, number)
        if len(cells) <= column or any(cells[len(names) :]):
            raise _Malformed(
                f"expected {len(names)} columns, as in the header, but found {len(cells)}", number
            )
        if cells[column] not in _NO_REPLY:
            delays_ns.append(_delay_ns(cells[column], unit, number))
    lost = len(rows) - len(delays_ns)
    if _ROUND_TRIP_WORD.search(names[column]):
        return Trace(_halved(delays_ns), lost, _HALVED)
    return Trace(tuple(delays_ns), lost, "values taken as one-way (a header 'rtt' marks round trips)")


def _header(above: Sequence[tuple[int, str]]) -> tuple[int, str]:
    """Pick the header from the lines above the first value: titles, comments and perhaps a bad value."""
    plain = [row for row in above if not row[1].startswith("#")]
    comments = [row for row in above if row[1].startswith("#")]
    for number, line in (*reversed(plain), *reversed(comments)):
        if not _NUMBER_WORD.search(line) and (_DELAY_WORD.search(line) or _units(line)):
            return number, line
    return next(
        (row for row in plain if not _NUMBER_WORD.search(row[1]) and row[1] not in _NO_REPLY), (0, "")
    )


def _holds_value(line: str) -> bool:
    cells = re.split(r"[\t;,]", line.partition("#")[0])
    return any(_VALUE.fullmatch(cell.strip('" ')) for cell in cells)


def _cells(line: str, separator: str, number: int) -> list[str]:
    line = line.partition(" #")[0] if line.lstrip()[:1] != "#" else line
    if not separator:
        return [line.strip().rstrip(";,").strip('"').strip()]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error as error:
        raise _Malformed(f"malformed CSV: {error}", number) from None


def _delay_column(names: Sequence[str], line: int) -> int:
    if len(names) == 1:
        return 0
    found = [index for index, name in enumerate(names) if _DELAY_WORD.search(name)]
    if len(found) != 1:
        raise _Malformed("name exactly one column 'rtt' or 'delay', with its unit, as in 'rtt_ms'", line)
    return found[0]


def _units(name: str) -> dict[int, str]:
    # The s of "Monday's" is no unit.
    return {
        _UNIT_NS[word]: word for word in re.findall(r"[^\W\d_]+(?:['\u2019]s)?", name) if word in _UNIT_NS
    }


def _unit(name: str, line: int) -> str:
    units = _units(name)
    if len(units) > 1:
        raise _Malformed(f"the header names several units: {', '.join(units.values())}", line)
    return next(iter(units.values()), "")


def _delay_ns(cell: str, header_unit: str, line: int) -> int:
    shown = repr(cell[:40])
    if not (value := _VALUE.fullmatch(cell)):
        raise _Malformed(f"expected a delay such as '12.5 ms', but found {shown}", line)
    number, unit = value[1], value[2] or header_unit
    if not unit:
        raise _Malformed(f"{shown} has no unit: add one to each value, or a header such as 'delay_ms'", line)
    if unit not in _UNIT_NS:
        raise _Malformed(f"{shown} has an unknown unit: use ns, us, ms or s", line)
    if number.startswith("-"):
        raise _Malformed(f"the delay {shown} is negative", line)
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", number):
        raise _Malformed(f"the comma in {shown} could mark thousands or decimals: use a decimal point", line)
    return _nanoseconds(number, unit)
