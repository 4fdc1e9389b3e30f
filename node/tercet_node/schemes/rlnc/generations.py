"""The ends of an RLNC stream: the source's generations, and the destination's elimination."""

from collections import deque
from fractions import Fraction
from math import ceil
from random import Random

from tercet_node.field import from_body, to_body, to_message, to_symbol
from tercet_node.roles import Lane, Roles, Stream
from tercet_node.scheme import Delivery
from tercet_node.schemes.rlnc.recoder import NUMBER_BYTES, Recoder
from tercet_node.schemes.rlnc.span import Span, innovative_mix
from tercet_node.striping import Striped


def generation_size(stream: Stream, wanted: int | None) -> int:
    """By default, the smallest generation that spans the stream's blocks: one round of its stripe."""
    longest = max(strand.stride for strand in stream.strands)
    return wanted or sum(longest // strand.stride for strand in stream.strands)


def lane_generation(lane: Lane, roles: Roles) -> int:
    """The streams on a lane use the same blocks, so any one of them gives the size."""
    stream = next(one for one in roles.streams if any(lane.id in strand.lanes for strand in one.strands))
    return generation_size(stream, roles.generation)


class _Encoder:
    """Holds at most a generation of messages, and the rows of the generation before."""

    def __init__(self, stream: Stream, size: int, random: Random) -> None:
        rate = sum(Fraction(*strand.share) / strand.stride for strand in stream.strands)
        self.size = size
        self.symbols: list[int] = []
        self.rows: deque[bytes] = deque()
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
        count, columns = len(self.symbols), range(self.size)
        whole, sent = Span(columns), Span(columns)
        for place, symbol in enumerate(self.symbols):
            whole.add(1 << 8 * place | symbol << 8 * self.size)
        self._number += 1
        number = self._number.to_bytes(NUMBER_BYTES)
        self.rows += (
            number + to_body(innovative_mix(whole, sent, count, self._random)) for _ in range(count)
        )
        self.symbols.clear()
        self._opened_slot = None


class Generations:
    """The endpoint. Rows take the place of messages in the stripe, so a generation's arrive together."""

    def __init__(self, roles: Roles, backlog: int) -> None:
        random = Random(f"rlnc/{roles.epoch}/{roles.node}")
        self._striped = Striped(
            roles,
            backlog,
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

    def offer(self, stream: int, message: bytes) -> bool:
        encoder = self._encoders[stream]
        if len(encoder.symbols) == encoder.size:
            return False
        encoder.symbols.append(to_symbol(message))
        self._send(stream, encoder, due=False)
        return True

    def idle(self, stream: int, ended: bool) -> None:
        self._encoders[stream].ended = ended

    def _flush(self, slot: int) -> None:
        for stream, encoder in self._encoders.items():
            self._send(stream, encoder, encoder.is_due(slot))

    def _send(self, stream: int, encoder: _Encoder, due: bool) -> None:
        if not encoder.rows and (due or len(encoder.symbols) == encoder.size):
            encoder.close()
        while encoder.rows and self._striped.offer(stream, encoder.rows[0]):
            encoder.rows.popleft()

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
