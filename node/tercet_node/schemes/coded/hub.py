"""The hub of a star or line-star: it fixes a triple (p, q, u) and sends it twice.

Each index advances on its own, by at most one a pair. Waiting for all three would break the bound when
the arms differ.
"""

from collections.abc import Iterable

from tercet_node.field import from_body, to_body, to_message, to_symbol
from tercet_node.link.outbox import Outbox
from tercet_node.link.outcomes import OVERTAKEN, STALE, USED
from tercet_node.link.passage import Passage
from tercet_node.roles import Lane
from tercet_node.scheme import Code, Packet, Repair
from tercet_node.schemes.coded.star import OTHERS, acknowledged, header, symbol_of, term
from tercet_node.wire import Indices


class Hub(Code):
    rests = 2

    def __init__(self, lane: Lane, node: int) -> None:
        self._origins = lane.sources
        self._window = lane.window
        self._own_arm = lane.sources.index(node) if node in lane.sources else None
        self._passages = [Passage(lane.window) for _ in lane.paths]
        self._facing = {arm: Outbox(lane, path[-2]) for arm, path in enumerate(lane.paths) if len(path) > 1}
        self._arms = {outbox.neighbour: arm for arm, outbox in self._facing.items()}
        self._first_terms = [0, 0, 0]
        self._open: dict[int, int] | None = None  # after a first half: the rank that is new to each arm
        self.widths = (lane.index_bits,) * 3 + (1,)
        self.counters = 3
        self.outboxes = tuple(self._facing.values())
        self.neighbours = tuple(self._arms)
        self.inflows = tuple((neighbour, 0) for neighbour in self.neighbours)
        self.decoded = []

    @property
    def backlog(self) -> int:
        assert self._own_arm is not None
        own = self._passages[self._own_arm]
        return own.have - own.sent

    def offer(self, message: bytes) -> None:
        assert self._own_arm is not None
        own = self._passages[self._own_arm]
        own.put(own.have + 1, to_symbol(message))

    def floors(self, neighbour: int) -> Indices:
        arm, passages, window = self._arms[neighbour], self._passages, self._window
        first, second = OTHERS[arm]
        own = passages[arm].have - window // 2 + 1
        return header(arm, own, passages[first].sent - window + 1, passages[second].sent - window + 1, 0)

    def receive(self, neighbour: int, indices: Indices, body: bytes) -> int:
        arm, k = self._arms[neighbour], indices[3]
        first, second = OTHERS[arm]
        news = self._facing[arm].ack(acknowledged(indices[first] + indices[second], k))
        passage = self._passages[arm]
        if not passage.lacks(indices[arm]):
            return USED if news else OVERTAKEN
        one = self._passages[first].symbols.get(indices[first])
        other = self._passages[second].symbols.get(indices[second])
        if one is None or other is None:
            return STALE
        had = passage.have
        passage.put(
            indices[arm], symbol_of(arm, k, from_body(body) ^ term(first, k, one) ^ term(second, k, other))
        )
        if self._own_arm is not None:
            for index in range(had + 1, passage.have + 1):
                self.decoded.append((self._origins[arm], to_message(passage.symbols[index])))
        return USED

    def turn(self, turn: int, slot: int) -> Packet | None:
        if self._open is not None:
            return self._second_half(self._open, slot)
        return None if turn % 2 else self._first_half()

    def _first_half(self) -> Packet | None:
        full = {arm for arm, outbox in self._facing.items() if not outbox.has_room}
        advanced = set()
        for arm, passage in enumerate(self._passages):
            if passage.sent < passage.have and full <= {arm}:
                self._first_terms[arm] = term(arm, 0, passage.symbols[passage.advance()])
                advanced.add(arm)
        if not advanced:
            return None
        sent = [passage.sent for passage in self._passages]
        self._open = {arm: 0 if advanced == {arm} else sum(sent) - sent[arm] for arm in self._facing}
        return (*sent, 0), _sum(self._first_terms), tuple([2 * rank for rank in self._open.values()])

    def _second_half(self, ranks: dict[int, int], slot: int) -> Packet:
        self._open = None
        sent = [passage.sent for passage in self._passages]
        symbols = [passage.symbols[passage.sent] for passage in self._passages]
        for arm, rank in ranks.items():
            if rank:
                self._facing[arm].sent(rank, slot, (sent, symbols))
        return (*sent, 1), _sum(symbols), tuple([rank and 2 * rank + 1 for rank in ranks.values()])

    def repair(self, outbox: Outbox, rank: int, item: tuple[list[int], list[int]]) -> Iterable[Repair]:
        sent, symbols = item
        arm = self._arms[outbox.neighbour]
        first, second = OTHERS[arm]
        for k in 0, 1:
            body = to_body(term(first, k, symbols[first]), term(second, k, symbols[second]))
            yield header(arm, 0, sent[first], sent[second], k), body, 2 * rank + k

    def progress(self, neighbour: int, flow: int) -> int:
        return self._passages[self._arms[neighbour]].sent

    def held(self, neighbour: int, flow: int) -> Iterable[int]:
        return self._passages[self._arms[neighbour]].held()


def _sum(terms: list[int]) -> bytes:
    least, middle, longest = sorted(terms)
    return to_body(longest, least ^ middle)
