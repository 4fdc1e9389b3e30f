"""A trace, and what its readers share."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from math import ceil

from tercet.errors import InputError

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


class Malformed(Exception):
    """Becomes an InputError where the file's name is known."""

    def __init__(self, cause: str, line: int = 0) -> None:
        super().__init__(cause)
        self.line = line


def halved(round_trips_ns: Sequence[int]) -> tuple[int, ...]:
    return tuple((delay_ns + 1) // 2 for delay_ns in round_trips_ns)


def nanoseconds(number: str, unit: str) -> int:
    # In floats, 0.07 s is a little more than 70 ms and would take one slot too many.
    return ceil(Decimal(number.replace(",", ".")) * UNIT_NS[unit])
