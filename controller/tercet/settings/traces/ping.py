"""The output of ping."""

import re
from collections.abc import Sequence
from itertools import pairwise

from tercet.settings.traces.model import HALVED, Malformed, Trace, halved, nanoseconds

PING_START = re.compile(r"^(?:PING6?[ (]|Pinging )|icmp_[sr]eq=|\bttl=\d", re.MULTILINE | re.IGNORECASE)
# Windows translates the word "time", and writes "<1ms" for a fast reply.
_PING_TIME = re.compile(r"[^\W\d] ?[=<] ?(\d{1,12}(?:[.,]\d{1,12})?) ?(?:ms|мс)")
_PING_REPLY = re.compile(r"seq=|req=|ttl=|^\s*Reply from|: \w+[=<]\d+ ?ms\s*$", re.IGNORECASE)
_PING_SEQUENCE = re.compile(r"\b(?:icmp_)?[sr]eq[= ](\d{1,9})\b")
# Windows translates its footer, "Packets: Sent = 4, Received = 4, Lost = 0", but keeps the shape.
_PING_SENT = re.compile(r"(\d{1,9}) packets transmitted|: \w+ = (\d{1,9}), \w+ = \d+, \w+ = \d")
_PING_UNANSWERED = re.compile(r"timed out|unreachable|general failure|expired in transit", re.IGNORECASE)
_SEQUENCE_SPAN = 2**16


def read_ping(lines: Sequence[str]) -> Trace:
    starts = [index for index, line in enumerate(lines) if re.match(r"PING6?[ (]|Pinging ", line)]
    bounds = sorted({0, *starts, len(lines)})
    runs = [_ping_run(lines[start:end], start + 1) for start, end in pairwise(bounds)]
    round_trips_ns = [delay_ns for replies, _ in runs for delay_ns in replies]
    return Trace(halved(round_trips_ns), sum(lost for _, lost in runs), HALVED)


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
            raise Malformed("this reply has no time in ms", number)
        # A duplicate comes second, and a late reply overrides an earlier "no answer yet".
        if probes.get(last) is None:
            probes[last] = nanoseconds(time[1], "ms") if time else None
    replies = [delay_ns for _, delay_ns in sorted(probes.items()) if delay_ns is not None]
    span = max(probes) - min(probes) + 1 if probes else 0
    return replies, max(sent, span) - len(replies)
