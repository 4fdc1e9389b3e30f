"""RLNC on one lane: every packet is a random combination of one open generation from each of some sources.

A body holds a coding vector for each source, then the payload. A neighbour eliminates the sources whose rows
it sent itself, so one broadcast serves both directions. The hub of a line-star has three neighbours that
each lack two sources, so it sends two independent combinations of the same rows.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import xor
from random import Random

from tercet_node.field import from_body, scale, to_body
from tercet_node.forwarding import Draft, Exit, Forwarder
from tercet_node.roles import Lane
from tercet_node.scheme import Packet
from tercet_node.schemes.rlnc.span import Span, innovative_mix
from tercet_node.wire import Indices

# A row as it passes between a code and its endpoint: this many bytes that number its generation, its own
# source's coding vector, then the payload.
NUMBER_BYTES = 8


def stride(lane: Lane) -> int:
    return len(lane.sources) - 1


class Recoder(Forwarder):
    """A unit is twice a row, plus 1 if it opens a generation. The header's last field has those bits."""

    def __init__(
        self, lane: Lane, node: int, generation: int, random: Random, before_turn: Callable[[int], None]
    ) -> None:
        super().__init__(lane, node, stride(lane), len(lane.sources))
        self._generation = generation
        self._random = random
        self._before_turn = before_turn
        flows = range(len(lane.sources))
        self._columns = [range(flow * generation, (flow + 1) * generation) for flow in flows]
        self._vector_bits = 8 * generation * len(flows)
        # For each flow, by index: the rows of that one's generation that were sent. Echoes lag by a window.
        self._spans = [{0: Span(columns)} for columns in self._columns]
        self._received = [Span(columns) for columns in self._columns]
        self._offered_number = b""
        self._second_half: Draft | None = None
        # Pairs of which one half is here, oldest first; no more than can be in flight.
        self._halves: dict[Indices, int] = {}

    def offer(self, message: bytes) -> None:
        assert self.own_flow is not None
        number, vector_end = message[:NUMBER_BYTES], NUMBER_BYTES + self._generation
        vector, payload = from_body(message[NUMBER_BYTES:vector_end]), from_body(message[vector_end:])
        row = vector << 8 * self._columns[self.own_flow].start | payload << self._vector_bits
        self.enter(2 * row + (number != self._offered_number))
        self._offered_number = number

    def message(self, flow: int, unit: int) -> bytes:
        body, columns = to_body(unit >> 1).ljust(self._vector_bits // 8, b"\0"), self._columns[flow]
        return body[columns.start : columns.stop] + body[self._vector_bits // 8 :]

    def alone(self, flow: int, unit: int) -> tuple[int, bytes]:
        return (unit & 1) << flow, to_body(unit >> 1)

    def turn(self, turn: int, slot: int) -> Packet | None:
        self._before_turn(slot)
        return super().turn(turn, slot)

    def compose(self, ready: list[Exit], slot: int) -> Draft | None:
        if draft := self._second_half:
            self._second_half = None
            return draft
        if not ready:
            return None
        paired = len(ready) > 1 and len(self.neighbours) == 3
        exits = ready if paired else _apart(ready)
        units = [exit.take(slot) for exit in exits]
        opens = sum((unit & 1) << exit.flow for exit, unit in zip(exits, units, strict=True))
        rows = [self._recode(exit, unit) for exit, unit in zip(exits, units, strict=True)]
        if paired:
            # Distinct factors make the halves independent on every two of the sources.
            factors = self._random.sample(range(1, 256), len(rows))
            self._second_half = Draft(exits, opens, to_body(reduce(xor, map(scale, factors, rows))))
        return Draft(exits, opens, to_body(reduce(xor, rows)))

    def _recode(self, exit: Exit, unit: int) -> int:
        flow, row, spans = exit.flow, unit >> 1, self._spans[exit.flow]
        if unit & 1:
            self._received[flow] = Span(self._columns[flow])
        spans[exit.sent] = sent = Span(self._columns[flow]) if unit & 1 else spans[exit.sent - 1]
        spans.pop(exit.sent - 2 * self.window, None)
        if flow == self.own_flow:
            sent.add(row)
            return row
        self._received[flow].add(row)
        return innovative_mix(self._received[flow], sent, sent.width(row), self._random)

    def extract(self, neighbour: int, indices: Indices, body: bytes) -> dict[int, int] | None:
        row = from_body(body)
        present = [flow for flow, span in enumerate(self._received) if span.width(row)]
        unknown = [flow for flow in present if self.comes_from(neighbour, flow)]
        if not any(self.passages[flow].lacks(indices[flow]) for flow in unknown):
            return {}
        for flow in present:
            if flow not in unknown:
                if (known := self._spans[flow].get(indices[flow])) is None:
                    return None
                row = known.reduce(row)
        rows = [row] if len(unknown) == 1 else self._separate(unknown, indices, row)
        return {flow: 2 * row + (indices[-1] >> flow & 1) for flow, row in zip(unknown, rows, strict=False)}

    def _separate(self, flows: list[int], indices: Indices, row: int) -> list[int]:
        """A row of each of two sources, from the two halves of a pair; nothing until both are here."""
        other = self._halves.pop(indices, row)
        if other == row:
            self._halves[indices] = row
            if len(self._halves) > self.window:
                del self._halves[next(iter(self._halves))]
            return []
        rows = []
        for unwanted in reversed(flows):
            span = Span(self._columns[unwanted])
            span.add(other)
            rows.append(span.reduce(row))
        return rows


def _apart(ready: Sequence[Exit]) -> list[Exit]:
    """The exits that can share a packet, because no neighbour lacks two of their rows."""
    chosen: list[Exit] = []
    for exit in ready:
        if all(exit.listeners.isdisjoint(other.listeners) for other in chosen):
            chosen.append(exit)
    return chosen
