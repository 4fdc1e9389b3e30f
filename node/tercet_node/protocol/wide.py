"""The wide header: wider indices, and feedback on each flow that comes in. See docs/wire-format.md."""

from collections.abc import Mapping
from typing import Any, Final, NamedTuple

from tercet_node.compiled.kernel import TRAILER_BYTES, Seal
from tercet_node.link.outbox import Feedback, Outbox
from tercet_node.link.passage import Passage
from tercet_node.roles import Lane
from tercet_node.wire import MAX_WIDE_HEADER_BYTES, WIDE_FORM, Indices, field_at

PACKETS_BITS: Final = 2
SLOT_BITS: Final = 16
# The check does not cover the high bits of `have`, so it must not wrap during the longest delay.
HAVE_BITS: Final = 20
LENGTH_BITS: Final = 5


class Wide(NamedTuple):
    """A wide datagram, opened."""

    indices: Indices
    """Empty in a status."""
    body: bytes
    repeats: bool
    behind: bool
    """Whether the sender has more units outstanding than short headers can echo."""
    asks: int
    """A bit for each of the sender's flows on which it wants feedback."""
    slot: int
    feedback: list[tuple[Outbox, Feedback]]


def counter_bits(lane: Lane) -> int:
    """An index lies within four wide windows of its floor, either way."""
    return lane.wide_window.bit_length() + 2


def backlog_bits(lane: Lane) -> int:
    return counter_bits(lane) - 1


def wide_widths(lane: Lane, widths: tuple[int, ...], counters: int) -> tuple[int, ...]:
    return tuple(
        max(width, counter_bits(lane)) if place < counters else width for place, width in enumerate(widths)
    )


def _nearest(low_bits: int, width: int, near: int) -> int:
    half = 1 << width - 1
    return near + ((low_bits - near + half) & (2 * half - 1)) - half


class WideFormat:
    def __init__(
        self, seal: Seal, lane: Lane, label_bits: int, widths: tuple[int, ...], counters: int
    ) -> None:
        self._seal = seal
        self._label, self._label_bits = lane.label, label_bits
        self._flows = lane.flows
        self._widths, self._counters = wide_widths(lane, widths, counters), counters
        self._backlog_bits = backlog_bits(lane)
        self._front_bits = label_bits + PACKETS_BITS + 2 + 2 * self._flows + SLOT_BITS
        self._packet_bits = sum(self._widths)
        self._feedback_bits = HAVE_BITS + self._backlog_bits + 1 + LENGTH_BITS

    def write(
        self,
        indices: Indices,
        body: bytes,
        repeats: bool,
        behind: bool,
        asks: int,
        slot: int,
        inflows: list[tuple[int, Passage[Any]]],
    ) -> bytes:
        """`inflows` are in the order of their flows."""
        flows, widths = self._flows, self._widths
        packets = len(indices) // len(widths)
        bits = ((self._label << PACKETS_BITS | packets) << 2 | repeats << 1 | behind) << flows | asks
        bits = (bits << flows | sum(1 << flow for flow, _ in inflows)) << SLOT_BITS | slot % (1 << SLOT_BITS)
        for index, width in zip(indices, widths * packets, strict=True):
            bits = bits << width | index & (1 << width) - 1
        length = self._front_bits + packets * self._packet_bits + len(inflows) * self._feedback_bits
        room, bitmaps = max(0, MAX_WIDE_HEADER_BYTES - (length + 7) // 8), b""
        gaps = sum(passage.top > passage.have for _, passage in inflows)
        for _, passage in inflows:
            needed = (passage.top - passage.have + 7) // 8
            size = needed and min(needed, (room - len(bitmaps)) // gaps, (1 << LENGTH_BITS) - 1)
            if needed:
                bitmaps += passage.held().to_bytes(needed, "little")[:size]
                gaps -= 1
            bits = (bits << HAVE_BITS | passage.have % (1 << HAVE_BITS)) << self._backlog_bits
            bits = ((bits | passage.have - passage.sent) << 1 | (size < needed)) << LENGTH_BITS | size
        header = (bits << -length % 8).to_bytes((length + 7) // 8)
        return self._seal.seal(WIDE_FORM, header + bitmaps, body, indices)

    def last_field(self, datagram: bytes) -> int:
        """Of its first packet, unchecked."""
        return field_at(datagram, self._front_bits + self._packet_bits, self._widths[-1])

    def read(
        self, datagram: bytes, floors: Indices, slot: int, outboxes: Mapping[int, Outbox]
    ) -> Wide | None:
        """None unless it is authentic. `outboxes` face the sender, and go by the header's flows."""
        flows, widths = self._flows, self._widths
        front = int.from_bytes(datagram[: (self._front_bits + 7) // 8]) >> -self._front_bits % 8
        left_slot = _nearest(front, SLOT_BITS, slot)
        reported, asks = (front >> SLOT_BITS + shift & (1 << flows) - 1 for shift in (0, flows))
        flags = front >> SLOT_BITS + 2 * flows
        packets = flags >> 2 & (1 << PACKETS_BITS) - 1
        length = self._front_bits + packets * self._packet_bits + reported.bit_count() * self._feedback_bits
        start = (length + 7) // 8
        if start + TRAILER_BYTES > len(datagram):
            return None
        bits, rest = int.from_bytes(datagram[:start]), 8 * start - self._front_bits
        found = []
        for place, (floor, width) in [*enumerate(zip(floors, widths, strict=True))] * packets:
            rest -= width
            value = bits >> rest & (1 << width) - 1
            found.append(_nearest(value, width, floor) if place < self._counters else value)
        indices = tuple(found)
        if (body := self._seal.open(WIDE_FORM, datagram, start, indices)) is None:
            return None
        feedback, start = [], 0  # the bitmaps come first
        for flow in (flow for flow in range(flows) if reported >> flow & 1):
            rest -= self._feedback_bits
            entry = bits >> rest
            size, cut = entry & (1 << LENGTH_BITS) - 1, entry >> LENGTH_BITS & 1
            entry >>= LENGTH_BITS + 1
            if outbox := outboxes.get(flow):
                have = _nearest(entry >> self._backlog_bits, HAVE_BITS, outbox.acked)
                passed = have - (entry & (1 << self._backlog_bits) - 1)
                held = int.from_bytes(body[start : start + size], "little")
                horizon = have + max(1, 8 * size) if cut else None
                feedback.append((outbox, Feedback(passed, have, held, horizon)))
            start += size
        return Wide(indices, body[start:], bool(flags & 2), bool(flags & 1), asks, left_slot, feedback)
