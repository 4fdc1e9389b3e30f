"""The line code, without the bytes that no neighbour needs.

A sum is as long as its longer term. When a TCP transfer goes one way and its short acknowledgements the
other, the paper's sum would make each acknowledgement as long as the data before it. So a new message that is
shorter than the old term goes without it. The neighbour tells from the body's length which it has got.
"""

from typing import Final

from tercet_node.field import from_body, to_body
from tercet_node.roles import Lane
from tercet_node.scheme import Packet
from tercet_node.schemes.coded.line import Line

# Two new messages go apart if their lengths differ by more than this. Checking so many needless bytes would
# cost the neighbour that wants the short one more than a datagram of its own does.
APART_BYTES: Final = 8192


def _length(symbol: int) -> int:
    return (symbol.bit_length() + 7) // 8


class FreeLine(Line):
    def __init__(self, lane: Lane, node: int) -> None:
        super().__init__(lane, node)
        self._second_packet: Packet | None = None

    def turn(self, turn: int, slot: int) -> Packet | None:
        packet, self._second_packet = self._second_packet, None
        return packet or super().turn(turn, slot)

    def _encode(self, new_p: int, new_q: int) -> Packet:
        indices = p, q = new_p or self._w1.messages.sent, new_q or self._wm.messages.sent
        w1, wm = self._w1.messages[p], self._wm.messages[q]
        excess = _length(w1) - _length(wm)
        if excess > 0 and not new_p:
            return indices, to_body(wm), self._units(0, new_q)
        if excess < 0 and not new_q:
            return indices, to_body(w1), self._units(new_p, 0)
        if new_p and new_q and abs(excess) > APART_BYTES:
            # The sum goes to the neighbour that wants the long message, and the short one follows alone.
            for_w1, for_wm = self._units(new_p, 0), self._units(0, new_q)
            self._second_packet = indices, to_body(min(w1, wm)), for_wm if excess > 0 else for_w1
            return indices, to_body(w1, wm), for_w1 if excess > 0 else for_wm
        return indices, to_body(w1, wm), self._units(new_p, new_q)

    def _subtract(self, body: bytes, known_term: int) -> int:
        """A body that is shorter than the known term cannot hold it."""
        return from_body(body, known_term if _length(known_term) <= len(body) else 0)
