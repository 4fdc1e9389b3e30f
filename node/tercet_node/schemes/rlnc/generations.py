"""The ends of an RLNC stream: the source's generations, and the destination's elimination."""

from collections.abc import Iterator
from fractions import Fraction
from math import ceil
from random import Random

from tercet_node.field import from_body, to_body, to_message, to_symbol
from tercet_node.field.span import Span, innovative_mix
from tercet_node.roles import Lane, Roles, Stream
from tercet_node.scheme import Delivery
from tercet_node.schemes.rlnc.recoder import NUMBER_BYTES, Recoder
from tercet_node.striping import Striped

# Rows are mixed only shortly before their turn. Mixing a large generation at once would stall the node.
_ROWS_AHEAD = 8


def generation_size(stream: Stream, wanted: int | None) -> int:
    """By default, the smallest generation that spans the stream's blocks: one round of its stripe."""
    longest = max(substream.stride for substream in stream.substreams)
    return wanted or sum(longest // substream.stride for substream in stream.substreams)


def lane_generation(lane: Lane, roles: Roles) -> int:
    """The streams on a lane use the same blocks, so any one of them gives the size."""
    stream = next(
        one for one in roles.streams if any(lane.id in substream.lanes for substream in one.substreams)
    )
    return generation_size(stream, roles.generation)


class _Encoder:
    """Holds at most two generations: one that is filling, and one whose `row` is next to leave."""

    def __init__(self, stream: Stream, size: int, random: Random) -> None:
        rate = sum(Fraction(*substream.share) / substream.stride for substream in stream.substreams)
        self.size = size
        self.symbols: list[int] = []
        self.row: bytes | None = None
        self._rows: Iterator[bytes] = iter(())
        self.ended = False
        self._patience_slots = ceil(size / rate)  # a generation that takes longer to fill leaves partial
        self._opened_slot: int | None = None
        self._number = 0
        self._random = random

    def is_due(self, slot: int) -> bool:
        if not self.symbols:
            return False
        if self._opened_slot is None:
            self._opened_slot = slot
        return self.ended or slot >= self._opened_slot + self._patience_slots

    def close(self) -> None:
        self._number += 1
        self._rows = self._mixed(self.symbols, self._number.to_bytes(NUMBER_BYTES))
        self.symbols, self._opened_slot = [], None
        self.advance()

    def advance(self) -> None:
        self.row = next(self._rows, None)

    def _mixed(self, symbols: list[int], number: bytes) -> Iterator[bytes]:
        whole, sent = Span(range(self.size)), Span(range(self.size))
        for place, symbol in enumerate(symbols):
            whole.add(1 << 8 * place | symbol << 8 * self.size)
        for _ in symbols:
            yield number + to_body(innovative_mix(whole, sent, len(symbols), self._random))


class Generations:
    """The endpoint. Rows take the place of messages in the stripe, so a generation's arrive together."""

    def __init__(self, roles: Roles, backlog: int) -> None:
        random = Random(f"rlnc/{roles.epoch}/{roles.node}")
        self._striped = Striped(
            roles,
            min(backlog, _ROWS_AHEAD),
            lambda lane, node: Recoder(lane, node, lane_generation(lane, roles), random, self._flush),
        )
        self.codes = self._striped.codes
        self._sizes = {stream.id: generation_size(stream, roles.generation) for stream in roles.streams}
        self._encoders = {
            stream.id: _Encoder(stream, self._sizes[stream.id], random)
            for stream in roles.streams
            if stream.source == roles.node
        }
        # For each stream, the open generation: its rows, and how each of them arrived.
        self._open: dict[int, tuple[Span, list[Delivery]]] = {}

    def has_room(self, stream: int) -> bool:
        return len(self._encoders[stream].symbols) < self._sizes[stream]

    def offer(self, stream: int, message: bytes) -> bool:
        if not self.has_room(stream):
            return False
        encoder = self._encoders[stream]
        encoder.symbols.append(to_symbol(message))
        self._send(stream, encoder, due=False)
        return True

    def idle(self, stream: int, ended: bool) -> None:
        self._encoders[stream].ended = ended

    def _flush(self, slot: int) -> None:
        for stream, encoder in self._encoders.items():
            self._send(stream, encoder, encoder.is_due(slot))

    def _send(self, stream: int, encoder: _Encoder, due: bool) -> None:
        if not encoder.row and (due or len(encoder.symbols) == encoder.size):
            encoder.close()
        while encoder.row and self._striped.offer(stream, encoder.row):
            encoder.advance()

    def collect(self, lane: int, now_ns: int) -> list[Delivery]:
        ready: list[Delivery] = []
        for arrival in self._striped.collect(lane, now_ns):
            stream, row = arrival[0], from_body(arrival[-1])
            size = self._sizes[stream]
            span, arrivals = self._open.setdefault(stream, (Span(range(size)), []))
            span.add(row)
            arrivals.append(arrival)
            if span.rank == span.width(row):
                del self._open[stream]
                for (_, its_lane, index, _, _), solved in zip(arrivals, span.solve(), strict=True):
                    ready.append((stream, its_lane, index, now_ns, to_message(solved >> 8 * size)))
        return ready
