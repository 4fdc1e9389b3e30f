"""The nodes on an arm of a line-star (Section III-C).

A relay subtracts the inward message, which it knows, and passes the outward sum on unsolved: solving
would make it wait for both halves of a pair, and cost a slot at every relay. Only the source solves.
"""

from typing import Final

from tercet_node.compiled.marks import mypyc_attr
from tercet_node.field import from_body, to_body, to_message, to_symbol
from tercet_node.link.outbox import Outbox
from tercet_node.link.outcomes import OVERTAKEN, STALE, USED
from tercet_node.link.passage import Passage
from tercet_node.roles import Lane
from tercet_node.scheme import Code, Packet
from tercet_node.schemes.coded.star import (
    OTHERS,
    echo_floors,
    header,
    outward_flow,
    outward_outbox,
    solve,
    symbol_of,
    term,
    unit_on,
)
from tercet_node.wire import Indices


@mypyc_attr(acyclic=True)
class Half:
    """A hub's packet as it travels out along an arm: without that arm's own term."""

    __slots__ = ("first", "k", "second", "total")

    def __init__(self, first: int, second: int, k: int, total: int) -> None:
        """`first` and `second` are the other two sources' indices, and `total` is the sum of their terms."""
        self.first = first
        self.second = second
        self.k = k
        self.total = total


_NOTHING: Final = Half(0, 0, 1, 0)


class Arm(Code):
    """What an arm's relays and its source have in common."""

    rests = 2

    def __init__(self, lane: Lane, node: int) -> None:
        self._arm = next(arm for arm, path in enumerate(lane.paths) if node in path)
        self._path = lane.paths[self._arm]
        self._window = lane.window
        self._inward = Passage(lane, 0)
        self._outward = Passage(lane, _NOTHING)
        self._inner = Outbox(lane, self._path[self._path.index(node) + 1], self._arm)
        self._next_advance = 0
        self.widths = (lane.index_bits,) * 3 + (1,)
        self.counters = 3
        self.inflows = {(self._inner.neighbour, outward_flow(self._arm)): self._outward}
        self.decoded = []

    @property
    def backlog(self) -> int:
        return self._inward.have - self._inward.sent

    def offer(self, message: bytes) -> None:
        self._inward.put(self._inward.have + 1, to_symbol(message))

    def floors(self, neighbour: int) -> Indices:
        below = self._window // 2 - 1
        half, echo = self._outward[self._outward.have], self._inner.echo_floor(self._window)
        return header(self._arm, echo, half.first - below, half.second - below, 0)

    def receive(self, neighbour: int, indices: Indices, body: bytes) -> int:
        arm, outward = self._arm, self._outward
        others = 0
        if len(indices) > 4:
            if not (separated := self._separate(indices)):
                return OVERTAKEN
            indices, others = separated
        news = self._inner.ack(indices[arm])
        unit, k = unit_on(arm, indices), indices[3]
        if not outward.lacks(unit):
            return USED if news else OVERTAKEN
        known = self._inward.get(indices[arm])
        if known is None:
            return STALE
        total = from_body(body, term(arm, k, known))
        first, second = OTHERS[arm]
        outward.put(unit, Half(indices[first], indices[second], k, total ^ others if others else total))
        return USED

    def _separate(self, indices: Indices) -> tuple[Indices, int] | None:
        """Of the hub's sum of several packets, the one that this arm lacks and the sum of the others."""
        arm, halves, total = self._arm, self._outward, 0
        packets = {indices[start : start + 4] for start in range(0, len(indices), 4)}
        lacking = [packet for packet in packets if self._outward.lacks(unit_on(arm, packet))]
        if len(lacking) != 1:
            return None
        for packet in packets - {*lacking}:
            half, own = halves.get(unit_on(arm, packet)), self._inward.get(packet[arm])
            if half is None or own is None:
                return None
            total ^= half.total ^ term(arm, packet[3], own)
        return lacking[0], total

    def _next_inward(self, turn: int, slot: int) -> int:
        """A new one at most every second turn, or a queue would build at the hub and outgrow the header."""
        if self._inner.lost:
            return self._inner.next_unit(self._inward, slot)
        if turn < self._next_advance or not (index := self._inner.next_unit(self._inward, slot)):
            return 0
        self._next_advance = turn + 2
        return index

    def _packet(self, index: int, half: Half, units: tuple[int, ...]) -> Packet:
        inward = self._inward
        symbol = inward[index] if 0 < index < inward.sent else inward.front
        # A source's bare echo brings nothing new, so its indices are all that it needs.
        body = to_body(half.total, term(self._arm, half.k, symbol)) if any(units) else b""
        return header(self._arm, index or inward.sent, half.first, half.second, half.k), body, units


class ArmSource(Arm):
    def __init__(self, lane: Lane, node: int) -> None:
        super().__init__(lane, node)
        self._origins = [lane.sources[arm] for arm in OTHERS[self._arm]]
        self._last = _NOTHING  # the newest half that was solved
        self._solved = 0, 0
        self._echoed = 0
        self._waiting = 0  # the newest unit at the last turn
        self.outboxes = (self._inner,)
        self.neighbours = (self._inner.neighbour,)

    def receive(self, neighbour: int, indices: Indices, body: bytes) -> int:
        outcome, outward = super().receive(neighbour, indices, body), self._outward
        while outward.sent < outward.have:
            before = outward.front
            outward.advance()
            half = outward.front
            if half.k:
                self._solved = first, second = self._solve(before, half)
                if half.first > self._last.first:
                    self.decoded.append((self._origins[0], to_message(first)))
                if half.second > self._last.second:
                    self.decoded.append((self._origins[1], to_message(second)))
                self._last = half
        return outcome

    def _solve(self, before: Half, half: Half) -> tuple[int, int]:
        if not before.k:
            return solve(self._arm, before.total, half.total)
        first, second = self._solved
        return (first, half.total ^ first) if half.first == before.first else (half.total ^ second, second)

    def turn(self, turn: int, slot: int) -> Packet | None:
        index = self._next_inward(turn, slot)
        unit, half = self._outward.sent, self._outward.front
        # One echo serves for a whole pair, unless the second half keeps the first waiting.
        is_owed = unit > self._echoed and (half.k == 1 or unit > self._echoed + 1 or self._waiting == unit)
        self._waiting = unit
        if not (index or is_owed):
            return None
        self._echoed = unit
        return self._packet(index, half, (index,))


class ArmRelay(Arm):
    def __init__(self, lane: Lane, node: int) -> None:
        super().__init__(lane, node)
        self._outer = outward_outbox(lane, self._arm, self._path[self._path.index(node) - 1])
        self.outboxes = (self._inner, self._outer)
        self.neighbours = (self._inner.neighbour, self._outer.neighbour)
        self.inflows[self._outer.neighbour, self._arm] = self._inward

    def floors(self, neighbour: int) -> Indices:
        if neighbour == self._inner.neighbour:
            return super().floors(neighbour)
        outer, halves, window = self._outer, self._outward, self._window
        last, acked = halves.front, halves[outer.acked]
        first, second = echo_floors(outer, (last.first, last.second), (acked.first, acked.second), window)
        return header(self._arm, self._inward.have - window // 2 + 1, first, second, 0)

    def receive(self, neighbour: int, indices: Indices, body: bytes) -> int:
        if neighbour == self._inner.neighbour:
            return super().receive(neighbour, indices, body)
        arm, unit = self._arm, unit_on(self._arm, indices)
        news = self._outer.ack(unit)
        if not (body and self._inward.lacks(indices[arm])):
            return USED if news else OVERTAKEN
        known = self._outward.get(unit)
        if known is None:
            return STALE
        self._inward.put(indices[arm], symbol_of(arm, indices[3], from_body(body, known.total)))
        return USED

    def turn(self, turn: int, slot: int) -> Packet | None:
        outward = self._outward
        index, unit = self._next_inward(turn, slot), self._outer.next_unit(outward, slot)
        if not (index or unit):
            return None
        return self._packet(index, outward[unit] if 0 < unit < outward.sent else outward.front, (index, unit))
