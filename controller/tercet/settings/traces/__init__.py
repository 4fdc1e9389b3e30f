"""Measured delays, from ping, irtt or a column of numbers, as one-way delays in slots."""

import os

from tercet.errors import InputError
from tercet.settings.traces.column import read_column
from tercet.settings.traces.irtt import read_irtt
from tercet.settings.traces.model import Malformed, Trace
from tercet.settings.traces.ping import PING_START, read_ping
from tercet.textfile import read_text

__all__ = ["Trace", "read_trace"]

# More than a day of probes at ten a second.
MAX_TRACE_LINES = 2_000_000
# No network holds a packet for an hour: such a value is a timestamp, or has the wrong unit.
MAX_DELAY_NS = 3600 * 10**9


def read_trace(path: str | os.PathLike[str]) -> Trace:
    """Read ping's output, irtt's JSON or a column of numbers, whichever the content is."""
    text = read_text(path)
    try:
        if text.lstrip().startswith("{"):
            trace = read_irtt(text)
        elif text.count("\n") > MAX_TRACE_LINES:
            raise Malformed(f"more than the limit of {MAX_TRACE_LINES:,} lines")
        else:
            trace = (read_ping if PING_START.search(text) else read_column)(text.split("\n"))
        if not trace.one_way_ns:
            raise Malformed(
                f"none of its {trace.lost} probes got a reply" if trace.lost else "no delays found"
            )
        if max(trace.one_way_ns) > MAX_DELAY_NS:
            raise Malformed(f"a delay of {max(trace.one_way_ns) // 10**9:,} s is over the limit of one hour")
    except Malformed as error:
        raise InputError(f"{path}{f', line {error.line}' if error.line else ''}: {error}") from None
    return trace
