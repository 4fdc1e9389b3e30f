"""The output of fping, as text or JSON."""

import re
from collections.abc import Sequence
from typing import Any

from tercet.phrases import quoted
from tercet.settings.traces.model import Malformed, Trace, halved, json_milliseconds, nanoseconds
from tercet.settings.traces.runs import Runs, Target

FPING_LINE = re.compile(r" : (?:\[\d{1,9}\], |xmt/rcv/%)|ICMP Echos sent")
FPING_EVENTS = frozenset(("resp", "timeout", "summary", "vSum", "intSum"))

_MS = r"\d{1,12}(?:\.\d{1,12})?(?:e\+\d\d)?"
# With -A and -n a target is "name (address)". A time stamp may stand before it.
_HOST = r"(?<!\S)(\S{1,255}+)(?: \(\S{1,64}\))?"
_PROBE = re.compile(rf"{_HOST} ++: \[(\d{{1,9}})\], (?:\d+ bytes, ({_MS}) ms|timed out)")
_COUNTS = re.compile(rf"{_HOST} ++: xmt/rcv/%(loss|return) = (\d{{1,9}})/(\d{{1,9}})/")
_LIST = re.compile(rf"{_HOST} ++:((?: (?:{_MS}|-))++)$")
_VERDICT = re.compile(rf"{_HOST}(?: is unreachable$|(?: is alive.{{0,200}}?)? \(({_MS}) ms\))")
# -Q prints the time of day, and below it the counts of the last interval.
_INTERVAL = re.compile(r"\[\d\d:\d\d:\d\d\]")
_NO_DELAY = re.compile(r" : duplicate for |round trip time\)|^(?:CHART|#)")
_LIKE_REPLY = re.compile(r"\s:\s[\[\d]|\d\s?ms\b|^[\d.,]+$")


def lists_delays(lines: Sequence[str]) -> bool:
    """Whether this is mostly lines of `fping -q -C` or `fping -e`. One alone may be a column's title."""
    top = [line.strip() for line in lines[:20] if line.strip() and not line.startswith("#")]
    found = sum(bool(_LIST.search(line) or _VERDICT.search(line) or " is alive" in line) for line in top)
    return found > 0 and 2 * found >= len(top)


def read_fping(lines: Sequence[str]) -> Trace:
    runs, target = Runs("fping"), Target()
    duplicates, last, interval_line = 0, 0, 0
    for number, line in enumerate(map(str.strip, lines), 1):
        if found := _PROBE.search(line):
            target.see(found[1], line=number)
            sequence = int(found[2])
            # Before version 5 a duplicate is printed as a reply, and counted as one.
            repeated = "% return)" in line or "[<-" in line or sequence == last > 0
            if not found[3]:
                runs.loss(sequence, number)
            elif not runs.reply(sequence, nanoseconds(found[3], "ms"), number, duplicate=repeated):
                duplicates += 1
            last = sequence
        elif found := _COUNTS.search(line):
            target.see(found[1], line=number)
            if not interval_line or number != interval_line + 1:
                runs.statistics(int(found[3]), int(found[4]), number, errors=duplicates)
                duplicates = last = 0
        elif _NO_DELAY.search(line):
            continue
        elif found := _LIST.search(line):
            target.see(found[1], line=number)
            _add_list(runs, [None if ms == "-" else nanoseconds(ms, "ms") for ms in found[2].split()], number)
        elif found := _VERDICT.search(line):
            target.see(found[1], line=number)
            runs.finish()
            _add_list(runs, [nanoseconds(found[2], "ms") if found[2] else None], number)
        elif " is alive" in line:
            raise Malformed("this reply has no time in ms: run fping with -e or -c", number)
        elif _INTERVAL.fullmatch(line):
            interval_line = number
        elif _LIKE_REPLY.search(line):
            raise Malformed(f"expected a reply as fping prints it, but found {quoted(line)}", number)
    probes = runs.finish()
    if interval_line and not probes:
        raise Malformed("fping -Q prints statistics but no single delays: use -c or -l alone", interval_line)
    return halved(probes)


def read_fping_json(documents: Sequence[Any]) -> Trace:
    runs, target = Runs("fping"), Target()
    for kind, event in (item for document in documents for item in document.items()):
        if kind in FPING_EVENTS:
            target.see(event["host"])
        if kind == "resp":
            runs.reply(int(event["seq"]), json_milliseconds(event["rtt"]))
        elif kind == "timeout":
            runs.loss(int(event["seq"]))
        elif kind == "summary":
            runs.statistics(int(event["xmt"]), int(event["rcv"]))
        elif kind == "vSum":
            _add_list(runs, [None if ms is None else json_milliseconds(ms) for ms in event["values"]], 0)
    return halved(runs.finish())


def _add_list(runs: Runs, probes: Sequence[int | None], line: int) -> None:
    """End a run with the list of its delays that -C prints. Without -q, the list only repeats the replies."""
    if not runs.begun:
        for sequence, delay_ns in enumerate(probes):
            if delay_ns is not None:
                runs.reply(sequence, delay_ns, line)
    runs.statistics(len(probes), len(probes) - probes.count(None), line)
