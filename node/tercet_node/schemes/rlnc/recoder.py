"""RLNC on one lane: every packet is a random combination of one open generation from each of some sources.

A body holds a coding vector for each source, then the payload. A neighbour eliminates the sources whose rows
it sent itself, so one broadcast serves both directions. The hub of a line-star has three neighbours that
each lack two sources, so it sends two independent combinations of the same rows.

A repair is a fresh combination: of the lost row and those before it in its generation, or of the rows of a
hub's pair, which then serves every arm that lost either half.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import xor
from random import Random

from tercet_node.field import from_body, scale, to_body
from tercet_node.field.span import Span, innovative_mix
from tercet_node.forwarding import Draft, Exit, Forwarder
from tercet_node.link.passage import kept_units
from tercet_node.roles import Lane
from tercet_node.scheme import Packet
from tercet_node.wire import Indices

# A row as it passes between a code and its endpoint: this many bytes that number its generation, its own
# source's coding vector, then the payload.
NUMBER_BYTES = 8
# The most rows that a repair mixes, which bounds its work in a large generation.
_REPAIR_ROWS = 8


_Pair = tuple[tuple[Exit, int], ...]  # each row's exit and index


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
        self._kept = kept_units(lane)
        # For each flow, by index: the row as it was first sent, and the indices of its pair if it was in one.
        self._rows: list[dict[int, int]] = [{} for _ in flows]
        self._pairs: list[dict[int, _Pair]] = [{} for _ in flows]
        self._second_half: Draft | None = None
        # Pairs of which one half is here, oldest first.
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
        return self._draft_of(ready if paired else _apart(ready), paired, slot)

    def recompose(self, ready: list[Exit], slot: int) -> Draft | None:
        if self._second_half:
            return self.compose(ready, slot)
        if pair := self._pairs[ready[0].flow].get(ready[0].lost):
            for exit, index in pair:
                exit.repeat(index, slot)
            return self._mixed_pair([exit for exit, _ in pair])
        return self._draft_of(_apart(ready), False, slot)

    def _draft_of(self, exits: list[Exit], paired: bool, slot: int) -> Draft:
        rows = [
            self._fresh_row(exit, slot) if exit.lost else self._recode(exit, exit.take(slot))
            for exit in exits
        ]
        if paired:
            pair = tuple((exit, exit.index) for exit in exits)
            for exit in exits:
                self._pairs[exit.flow][exit.index] = pair
            self._second_half = self._mixed_pair(exits)
        return Draft(exits, self._opens(exits), to_body(reduce(xor, rows)))

    def _opens(self, exits: list[Exit]) -> int:
        return sum((self.passages[exit.flow][exit.index] & 1) << exit.flow for exit in exits)

    def _mixed_pair(self, exits: list[Exit]) -> Draft:
        """Distinct factors make this independent of the plain sum on every two of the sources."""
        factors = self._random.sample(range(1, 256), len(exits))
        rows = [self._rows[exit.flow][exit.index] for exit in exits]
        return Draft(exits, self._opens(exits), to_body(reduce(xor, map(scale, factors, rows))))

    def _fresh_row(self, exit: Exit, slot: int) -> int:
        """Together with the rows before it, this spans the same as the lost row."""
        exit.take(slot)
        flow, index = exit.flow, exit.index
        rows, units, span = self._rows[flow], self.passages[flow], self._spans[flow][index]
        first = index
        while not units[first] & 1 and first > index + 1 - _REPAIR_ROWS and first - 1 in rows:
            first -= 1
        while True:
            row = scale(self._random.randrange(1, 256), rows[index])
            for earlier in range(first, index):
                row ^= scale(self._random.randrange(256), rows[earlier])
            if span.width(row) == span.width(rows[index]):
                return row

    def _recode(self, exit: Exit, unit: int) -> int:
        flow, row, spans = exit.flow, unit >> 1, self._spans[exit.flow]
        if unit & 1:
            self._received[flow] = Span(self._columns[flow])
        spans[exit.sent] = sent = Span(self._columns[flow]) if unit & 1 else spans[exit.sent - 1]
        for history in spans, self._rows[flow], self._pairs[flow]:
            history.pop(exit.sent - self._kept + 1, None)
        if flow == self.own_flow:
            sent.add(row)
        else:
            self._received[flow].add(row)
            row = innovative_mix(self._received[flow], sent, sent.width(row), self._random)
        self._rows[flow][exit.sent] = row
        return row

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
        """A row of each of two sources, from two combinations of a pair; nothing until both are here."""
        key = tuple(indices[flow] for flow in flows)
        other = self._halves.setdefault(key, row)
        rows = []
        for unwanted in reversed(flows):
            span = Span(self._columns[unwanted])
            span.add(other)
            rows.append(span.reduce(row))
        # A repair's factors may happen to be in the same ratio as those of the half that is here.
        if all(rows):
            del self._halves[key]
            return rows
        if len(self._halves) > self._kept:
            del self._halves[next(iter(self._halves))]
        return []


def _apart(ready: Sequence[Exit]) -> list[Exit]:
    """The exits that can share a packet, because no neighbour lacks two of their rows."""
    chosen: list[Exit] = []
    for exit in ready:
        if all(exit.listeners.isdisjoint(other.listeners) for other in chosen):
            chosen.append(exit)
    return chosen
