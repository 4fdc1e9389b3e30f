"""The line code (Theorem 1): every packet is W₁(p) + W_M(q).

Each index is the next in order if the node holds that message, and else the last one again. A neighbour
sent one of the two terms itself, so it subtracts that one and is left with the other. A lost message
takes the place of a new one in the sum, so repeating it costs the other direction nothing.

A source that has decoded a message must acknowledge it, even with nothing of its own to send. The indices
do that. A sum of two old messages would tell the neighbour nothing, so that packet has no body.

Free-running, bytes cost time where slots do not. So there a new message that is shorter than the old term
goes without it. A sum is as long as its longer term, so the length tells the neighbour which it has got.
"""

from typing import Final

from tercet_node.field import from_body, to_body, to_message, to_symbol
from tercet_node.link.outbox import Outbox
from tercet_node.link.outcomes import OVERTAKEN, STALE, USED
from tercet_node.link.passage import Passage
from tercet_node.roles import Lane
from tercet_node.scheme import Code, Packet
from tercet_node.wire import Indices

# Free-running, checking so many needless bytes would cost a neighbour more than a packet of its own.
APART_BYTES: Final = 8192


class Line(Code):
    """Side 0 faces the first source, whose messages p counts; side 1 faces the last."""

    def __init__(self, lane: Lane, node: int) -> None:
        path = lane.paths[0]
        place = path.index(node)
        self._origins = lane.sources
        self._window = lane.window
        self._passages = [Passage(lane, 0), Passage(lane, 0)]
        self._before = path[place - 1] if place else None
        after = path[place + 1] if place + 1 < len(path) else None
        self._facing = [
            None if end is None else Outbox(lane, end, 1 - side)
            for side, end in enumerate((self._before, after))
        ]
        self._own = self._passages[self._before is not None]
        self._echo_owed = False
        self._is_free = lane.free_running
        self._second: Packet | None = None
        self.widths = (lane.index_bits, lane.index_bits)
        self.counters = 2
        self.outboxes = tuple(outbox for outbox in self._facing if outbox)
        self.neighbours = tuple(outbox.neighbour for outbox in self.outboxes)
        self.inflows = {
            (outbox.neighbour, side): self._passages[side]
            for side, outbox in enumerate(self._facing)
            if outbox
        }
        self.decoded = []

    @property
    def backlog(self) -> int:
        return self._own.have - self._own.sent

    def offer(self, message: bytes) -> None:
        self._own.put(self._own.have + 1, to_symbol(message))

    def floors(self, neighbour: int) -> Indices:
        """A new index lies around the last one received; an echo lies at or below the last one sent."""
        side = 0 if neighbour == self._before else 1
        outbox = self._facing[side]
        assert outbox
        new, echo = self._passages[side].have - self._window // 2 + 1, outbox.echo_floor(self._window)
        return (echo, new) if side else (new, echo)

    def receive(self, neighbour: int, indices: Indices, body: bytes) -> int:
        side = 0 if neighbour == self._before else 1
        index, echo = indices[side], indices[1 - side]
        passage, outbox = self._passages[side], self._facing[side]
        assert outbox
        acknowledged = outbox.ack(echo)
        if not (body and passage.lacks(index)):
            return USED if acknowledged else OVERTAKEN
        known = self._passages[1 - side].get(echo)
        if known is None:
            return STALE
        symbol = from_body(body, 0 if self._is_free and known.bit_length() > 8 * len(body) else known)
        if not symbol:  # it held only this node's own term
            return USED if acknowledged else OVERTAKEN
        passage.put(index, symbol)
        if self._facing[1 - side] is None:
            while passage.sent < passage.have:
                passage.advance()
                self.decoded.append((self._origins[side], to_message(passage.front)))
                self._echo_owed = True
        return USED

    def turn(self, turn: int, slot: int) -> Packet | None:
        if packet := self._second:
            self._second = None
            return packet
        forward, backward = self._passages
        before, after = self._facing
        p = after.next_unit(forward, slot) if after else 0
        q = before.next_unit(backward, slot) if before else 0
        if not (p or q or self._echo_owed):
            return None
        self._echo_owed = False
        indices = p or forward.sent, q or backward.sent
        if not (p or q):
            return indices, b"", (0,)
        first = forward[p] if 0 < p < forward.sent else forward.front
        second = backward[q] if 0 < q < backward.sent else backward.front
        if self._is_free:
            # In bytes, how much longer the forward term is.
            excess = ((first.bit_length() + 7) >> 3) - ((second.bit_length() + 7) >> 3)
            if excess > 0 and not p:
                first = 0
            elif excess < 0 and not q:
                second = 0
            elif p and q and abs(excess) > APART_BYTES:
                self._second = indices, to_body(min(first, second)), (q, 0) if excess > 0 else (0, p)
                return indices, to_body(first, second), (0, p) if excess > 0 else (q, 0)
        return indices, to_body(first, second), (q, p) if before and after else (p or q,)
