"""A trace, and what its readers share."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from math import ceil

from tercet.errors import InputError
from tercet.phrases import counted, quoted

UNIT_NS = {
    name: scale
    for scale, names in (
        (1, "ns nsec nanosecond nanoseconds"),
        (10**3, "us μs usec microsecond microseconds"),
        (10**6, "ms msec millis millisecond milliseconds"),
        (10**9, "s sec secs second seconds"),
    )
    for name in names.split()
}
HALVED = "each round trip halved"


@dataclass(frozen=True)
class Trace:
    one_way_ns: tuple[int, ...]
    """In the order in which the probes were sent."""
    lost_before: tuple[int, ...] = ()
    """For each lost probe in order, the index of the next delay; `len(one_way_ns)` if there is none."""
    method: str = "values taken as one-way"
    """How the file's figures became one-way delays."""

    @classmethod
    def of(cls, probes: Iterable[int | None], method: str) -> "Trace":
        """From each probe's one-way delay, or None if it was lost."""
        delays_ns: list[int] = []
        lost_before = []
        for delay_ns in probes:
            if delay_ns is None:
                lost_before.append(len(delays_ns))
            else:
                delays_ns.append(delay_ns)
        return cls(tuple(delays_ns), tuple(lost_before), method)

    @property
    def lost(self) -> int:
        return len(self.lost_before)

    def slots(self, slot_ns: int) -> list[int]:
        """Each delay rounded up to whole slots, at least 1. The largest is the D that the trace needs."""
        if slot_ns <= 0:
            raise InputError("a trace holds times, so it needs a slot longer than 0, such as --slot 10ms")
        return [max(1, -(-delay_ns // slot_ns)) for delay_ns in self.one_way_ns]

    def describe(self, slot_ns: int, *, replayed: bool = False) -> str:
        slots = self.slots(slot_ns)
        lost = f" ({self.lost:,} lost, {'replayed' if replayed else 'skipped'})" if self.lost else ""
        return (
            f"{counted(len(slots), 'delay')}{lost}, {self.method}: "
            f"{min(self.one_way_ns) / 1e6:g} to {max(self.one_way_ns) / 1e6:g} ms, "
            f"rounded up to slots of {slot_ns / 1e6:g} ms; needs D = {max(slots)}"
        )


class Malformed(Exception):
    """A fault in a trace's file. `read_trace` adds the file's name, and raises it as an InputError."""

    def __init__(self, cause: str, line: int = 0) -> None:
        super().__init__(cause)
        self.line = line


def halved(round_trips_ns: Iterable[int | None], method: str = HALVED) -> Trace:
    """A trace from round trips, with None for each lost probe."""
    return Trace.of((None if trip_ns is None else (trip_ns + 1) // 2 for trip_ns in round_trips_ns), method)


def nanoseconds(number: str, unit: str) -> int:
    # In floats, 0.07 s is a little more than 70 ms and would take one slot too many.
    return ceil(Decimal(number.replace(",", ".")) * UNIT_NS[unit])


def json_milliseconds(value: object) -> int:
    """A JSON number of milliseconds, in nanoseconds."""
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1e20:
        raise Malformed(f"expected a round trip in ms, but found {quoted(str(value))}")
    return nanoseconds(str(value), "ms")
