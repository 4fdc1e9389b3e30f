"""The output of irtt's client, as JSON or text."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from tercet.phrases import quoted
from tercet.settings.traces.model import HALVED, Malformed, Trace, halved, nanoseconds
from tercet.settings.traces.runs import Runs, Target

# With -r: number, round trip, receive delay, send delay and jitter in ms, then two flags.
_RAW = r"^(\d{1,9})" + r" (-?\d{1,12}\.\d{6}|NaN)" * 4 + r" ([01]) (?:[01]|NaN)$"
IRTT_LINE = re.compile(
    rf"seq=\d{{1,9}} rtt=\S{{1,30}} (?:rd|sd|ipdv)=|\[Connecting\] connecting|{_RAW}", re.MULTILINE
)

_RAW_REPLY = re.compile(_RAW)
_REPLY = re.compile(r"seq=(\d{1,9}) rtt=(\S+)(?: rd=(\S+))?(?: sd=(\S+))?")
# Go's durations. A console's code page makes one or two other characters of the µ.
_DURATION = re.compile(r"(-?)(?:(\d{1,3})m)?(\d{1,9}(?:\.\d{1,9})?)([nmu]?|[^ -~]{1,4}|\?{1,2})s")
_HEADING = re.compile(r"\[Connecting\] connecting to (\S+)")
_COUNTS = re.compile(r"packets sent/received: (\d{1,9})/(\d{1,9})")
_SERVER_COUNT = re.compile(r"server packets received: (\d{1,9})/")
_ONE_WAY = "irtt's one-way delays from client to server"


class _Reply(NamedTuple):
    round_trip_ns: int
    there_ns: int | None
    back_ns: int | None


def read_irtt_json(documents: Sequence[Any]) -> Trace:
    target = Target()
    for document in documents:
        if server := document.get("config", {}).get("remote_address"):
            target.see(_host(server))
    probes = [probe for document in documents for probe in document["round_trips"] or []]
    replies = [_json_reply(probe["delay"]) if probe["lost"] in ("false", False) else None for probe in probes]
    if doubt := _why_not_one_way([reply for reply in replies if reply]):
        return halved((reply.round_trip_ns if reply else None for reply in replies), f"{HALVED} ({doubt})")
    # A probe whose reply was lost on the way back did reach the server.
    outward = (reply for reply, probe in zip(replies, probes, strict=True) if probe["lost"] != "true_down")
    return Trace.of((reply.there_ns if reply else None for reply in outward), _ONE_WAY)


def read_irtt(lines: Sequence[str]) -> Trace:
    replies = {number: read for number, line in enumerate(lines, 1) if (read := _text_reply(line, number))}
    doubt = _why_not_one_way([reply for _, reply in replies.values()])
    runs, target = Runs("irtt"), Target()
    run_start = 0
    for number, line in enumerate(lines, 1):
        if number in replies:
            sequence, reply = replies[number]
            runs.reply(sequence, reply.round_trip_ns if doubt else reply.there_ns or 0, number)
        elif found := _HEADING.search(line):
            target.see(_host(found[1]), line=number)
            runs.heading()
        elif found := _COUNTS.search(line):
            run_start = len(runs.probes)
            runs.statistics(int(found[1]), int(found[2]), number)
        elif not doubt and (found := _SERVER_COUNT.search(line)):
            runs.probes[run_start:] = _outward(runs.probes[run_start:], int(found[1]))
            run_start = len(runs.probes)
    return halved(runs.finish(), f"{HALVED} ({doubt})") if doubt else Trace.of(runs.finish(), _ONE_WAY)


def _outward(probes: list[int | None], reached_server: int) -> list[int | None]:
    """Leave out the losses on the way back. The text tells how many those are, but not which."""
    delays = [delay_ns for delay_ns in probes if delay_ns is not None]
    if reached_server <= len(delays):
        return probes
    return [*delays, *[None] * (len(probes) - reached_server)]


def _host(server: str) -> str:
    return re.sub(r"^(\[.*\]|[^:]*):\d+$", r"\1", server)


def _json_reply(delay: dict[str, Any]) -> _Reply:
    if type(delay["rtt"]) is not int or delay["rtt"] < 0:
        raise Malformed("each 'rtt' must be a whole number of nanoseconds, and not negative")
    there, back = (delay[way] if type(delay.get(way)) is int else None for way in ("send", "receive"))
    return _Reply(delay["rtt"], there, back)


def _text_reply(line: str, number: int) -> tuple[int, _Reply] | None:
    if found := _REPLY.search(line):
        times = found.group(2, 4, 3)
    elif (found := _RAW_REPLY.match(line.strip())) and found[6] == "0":
        times = tuple("" if ms == "NaN" else f"{ms}ms" for ms in found.group(2, 4, 3))
    elif "seq=" in line and "DUP!" not in line:
        raise Malformed(f"expected a reply as irtt prints it, but found {quoted(line)}", number)
    else:
        return None
    round_trip_ns = _duration_ns(times[0], number)
    if round_trip_ns < 0:
        raise Malformed(f"the round trip {quoted(times[0])} is negative", number)
    there, back = (_duration_ns(time, number) if time else None for time in times[1:])
    return int(found[1]), _Reply(round_trip_ns, there, back)


def _duration_ns(text: str, line: int) -> int:
    if not (found := _DURATION.fullmatch(text)):
        raise Malformed(f"expected a time such as '12.5ms', but found {quoted(text)}", line)
    sign, minutes, number, prefix = found.groups("0")
    size_ns = int(minutes) * 60 * 10**9 + nanoseconds(number, f"{prefix}s" if prefix in "nm" else "us")
    return -size_ns if sign else size_ns


def _why_not_one_way(replies: Sequence[_Reply]) -> str:
    """Why the one-way delays cannot be used; empty if they can."""
    for round_trip, there, back in replies:
        if there is None or back is None:
            return "irtt recorded no one-way delays"
        # An offset between the clocks can make one direction negative. If a clock jumps, the two directions
        # do not add up to the round trip.
        if there <= 0 or back <= 0 or abs(there + back - round_trip) > max(round_trip // 10, 10**5):
            return "the clocks of irtt's hosts disagree"
    return ""
