"""The nodes on an arm of a line-star (Section III-C).

A relay subtracts the inward message, which it knows, and passes the outward sum on unsolved: solving
would make it wait for both halves of a pair, and cost a slot at every relay. Only the source solves.

A pair that advances only one index has one unknown, so its second half says all. A relay that is behind
sends just that half. Such pairs can fill every slot at half load, so otherwise its queue might never drain.
"""

from collections.abc import Iterable

from tercet_node.field import from_body, to_body, to_message, to_symbol
from tercet_node.link.outbox import Outbox
from tercet_node.link.outcomes import OVERTAKEN, STALE, USED
from tercet_node.link.passage import Passage
from tercet_node.roles import Lane
from tercet_node.scheme import Code, Packet, Repair
from tercet_node.schemes.coded.star import OTHERS, acknowledged, header, solve, symbol_of, term
from tercet_node.wire import Indices

Half = tuple[int, int, int, int]  # the other two sources' indices, k, and the sum of their terms


class Arm(Code):
    """What an arm's relays and its source have in common. A half is stored under 2·rank + k."""

    rests = 2

    def __init__(self, lane: Lane, node: int) -> None:
        self._arm = next(arm for arm, path in enumerate(lane.paths) if node in path)
        self._path = lane.paths[self._arm]
        self._window = lane.window
        self._inward = Passage(lane.window)
        self._inner = Outbox(lane, self._path[self._path.index(node) + 1])
        self._next_advance = 0
        self._halves: dict[int, Half] = {1: (0, 0, 1, 0)}
        self._current = self._halves[1]
        self._done = (0, 0)
        self.widths = (lane.index_bits,) * 3 + (1,)
        self.counters = 3
        self.decoded = []

    @property
    def backlog(self) -> int:
        return self._inward.have - self._inward.sent

    def offer(self, message: bytes) -> None:
        self._inward.put(self._inward.have + 1, to_symbol(message))

    def floors(self, neighbour: int) -> Indices:
        below = self._window // 2 - 1
        first, second = self._done
        return header(self._arm, self._inward.sent - self._window + 1, first - below, second - below, 0)

    def receive(self, neighbour: int, indices: Indices, body: bytes) -> int:
        arm, k = self._arm, indices[3]
        first, second = indices[OTHERS[arm][0]], indices[OTHERS[arm][1]]
        news = self._inner.ack(indices[arm])
        rank = first + second
        if rank <= self._done[0] + self._done[1] or 2 * rank + k in self._halves:
            return USED if news else OVERTAKEN
        known = self._inward.symbols.get(indices[arm])
        if known is None:
            return STALE
        self._halves[2 * rank + k] = first, second, k, from_body(body) ^ term(arm, k, known)
        return USED

    def _next_ranks(self) -> tuple[int, ...]:
        """The pairs that can follow the last complete one and that can begin, oldest first.

        A pair that advances both indices may have overtaken one that advances only one. The header cannot
        tell, but the later pair holds all that the earlier does, so either may be completed.
        """
        rank = self._done[0] + self._done[1]
        ranks = (rank + 1,) if 2 * rank + 2 in self._halves or 2 * rank + 3 in self._halves else ()
        double = self._halves.get(2 * rank + 4)
        return (*ranks, rank + 2) if double and double[0] == self._done[0] + 1 else ranks

    def _complete(self, half: Half) -> None:
        kept = 4 * self._window  # two windows of pairs, each of which may raise the rank by two
        for rank in range(max(1, sum(self._done) + 1 - kept), half[0] + half[1] + 1 - kept):
            self._halves.pop(2 * rank, None)
            self._halves.pop(2 * rank + 1, None)
        self._done = half[0], half[1]
        self._current = half

    def _advance_inward(self, turn: int, slot: int) -> int:
        """At most every second turn, or a queue would build at the hub and outgrow the header."""
        inward = self._inward
        if inward.sent == inward.have or turn < self._next_advance or not self._inner.has_room:
            return 0
        self._next_advance = turn + 2
        index = inward.advance()
        self._inner.sent(index, slot, inward.symbols[index])
        return index

    def _packet(self, units: tuple[int, ...]) -> Packet:
        first, second, k, outward = self._current
        inward = self._inward
        body = to_body(outward, term(self._arm, k, inward.symbols[inward.sent]))
        return header(self._arm, inward.sent, first, second, k), body, units

    def repair(self, outbox: Outbox, rank: int, item: int) -> Iterable[Repair]:
        return [(header(self._arm, rank, 0, 0, 1), to_body(item), rank)]

    def progress(self, neighbour: int, flow: int) -> int:
        return sum(self._done)

    def held(self, neighbour: int, flow: int) -> Iterable[int]:
        """Second halves that have their first, or that follow the pair just before them."""
        done, halves = sum(self._done), self._halves
        seconds = (unit for unit in halves if unit % 2 and unit // 2 > done)
        return (unit // 2 for unit in seconds if unit - 1 in halves or unit - 2 in halves)


class ArmSource(Arm):
    def __init__(self, lane: Lane, node: int) -> None:
        super().__init__(lane, node)
        self._origins = [lane.sources[arm] for arm in OTHERS[self._arm]]
        self._solved = 0, 0
        self._echo_owed = False
        self.outboxes = (self._inner,)
        self.neighbours = (self._inner.neighbour,)
        self.inflows = ((self._inner.neighbour, 0),)

    def receive(self, neighbour: int, indices: Indices, body: bytes) -> int:
        outcome = super().receive(neighbour, indices, body)
        while outcome == USED and self._solve_next():
            self._echo_owed = True
        return outcome

    def _solve_next(self) -> bool:
        for rank in self._next_ranks():
            if half := self._halves.get(2 * rank + 1):
                self._solved = symbols = self._solve(rank, half)
                for which in 0, 1:
                    if half[which] > self._done[which]:
                        self.decoded.append((self._origins[which], to_message(symbols[which])))
                self._complete(half)
                return True
        return False

    def _solve(self, rank: int, half: Half) -> tuple[int, int]:
        first, second = self._solved
        if half[0] == self._done[0]:
            return first, half[3] ^ first
        if half[1] == self._done[1]:
            return half[3] ^ second, second
        return solve(self._arm, self._halves[2 * rank][3], half[3])

    def turn(self, turn: int, slot: int) -> Packet | None:
        index = self._advance_inward(turn, slot)
        if not (index or self._echo_owed):
            return None
        self._echo_owed = False
        return self._packet((index,))


class ArmRelay(Arm):
    def __init__(self, lane: Lane, node: int) -> None:
        super().__init__(lane, node)
        self._outer = Outbox(lane, self._path[self._path.index(node) - 1])
        self._begun: set[int] = set()
        self._newest = (0, 0)
        self.outboxes = (self._inner, self._outer)
        self.neighbours = (self._inner.neighbour, self._outer.neighbour)
        self.inflows = tuple((neighbour, 0) for neighbour in self.neighbours)

    def floors(self, neighbour: int) -> Indices:
        if neighbour == self._inner.neighbour:
            return super().floors(neighbour)
        first, second = self._newest
        below = self._window - 1
        return header(self._arm, self._inward.have - self._window // 2 + 1, first - below, second - below, 0)

    def receive(self, neighbour: int, indices: Indices, body: bytes) -> int:
        if neighbour == self._inner.neighbour:
            return super().receive(neighbour, indices, body)
        arm, k = self._arm, indices[3]
        rank = indices[OTHERS[arm][0]] + indices[OTHERS[arm][1]]
        news = self._outer.ack(acknowledged(rank, k))
        if not self._inward.lacks(indices[arm]):
            return USED if news else OVERTAKEN
        known = self._halves.get(2 * rank + k)
        if known is None:
            return STALE
        self._inward.put(indices[arm], symbol_of(arm, k, from_body(body) ^ known[3]))
        return USED

    def _advance_outward(self, slot: int) -> int:
        """Pass on the oldest half that can go, and return its unit."""
        for rank in self._next_ranks() if self._outer.has_room else ():
            second = self._halves.get(2 * rank + 1)
            alone = second is not None and rank == sum(self._done) + 1
            if second and (alone or rank in self._begun):
                self._begun -= {rank - 1, rank}
                self._outer.sent(rank, slot, (second,) if alone else (self._halves[2 * rank], second))
                self._newest = max(self._newest, second[:2])
                self._complete(second)
                return 2 * rank + 1
            if rank not in self._begun:
                self._begun.add(rank)
                self._current = self._halves[2 * rank]
                self._newest = max(self._newest, self._current[:2])
                return 2 * rank
        return 0

    def turn(self, turn: int, slot: int) -> Packet | None:
        index, unit = self._advance_inward(turn, slot), self._advance_outward(slot)
        return self._packet((index, unit)) if index or unit else None

    def repair(self, outbox: Outbox, rank: int, item: int | tuple[Half, ...]) -> Iterable[Repair]:
        if isinstance(item, int):
            return super().repair(outbox, rank, item)
        return [(header(self._arm, 0, *half[:3]), to_body(half[3]), 2 * rank + half[2]) for half in item]

    def progress(self, neighbour: int, flow: int) -> int:
        return super().progress(neighbour, flow) if neighbour == self._inner.neighbour else self._inward.sent

    def held(self, neighbour: int, flow: int) -> Iterable[int]:
        return super().held(neighbour, flow) if neighbour == self._inner.neighbour else self._inward.held()
