"""One node's part in a lane of trees. Every node decodes what it passes on, so all run this one class."""

from collections import defaultdict
from itertools import cycle

from tercet_node.field import from_body, to_message, to_symbol
from tercet_node.forwarding import Exit
from tercet_node.link.outbox import Outbox
from tercet_node.link.outcomes import OVERTAKEN, STALE, USED
from tercet_node.link.passage import Passage
from tercet_node.roles import Lane, Round
from tercet_node.scheme import BaseCode
from tercet_node.trees.parking import Message, Parking
from tercet_node.trees.rounds import Sender, Sum
from tercet_node.trees.rows import Row, rows_of
from tercet_node.wire import Indices


def header_bits(lane: Lane) -> int:
    return 2 * lane.index_bits + lane.row_bits


class Trees(BaseCode):
    """A flow is a strand, numbered as in `Lane.trees`. It sends by rows, where other codes take turns."""

    counters = 2

    def __init__(self, lane: Lane, node: int) -> None:
        self._window = lane.window
        self._is_source = node in lane.sources
        self._parents = {
            t: up for t, tree in enumerate(lane.trees) for up, down in tree.links if down == node
        }
        own = sorted((tree.phase, t) for t, tree in enumerate(lane.trees) if tree.source == node)
        self.passages = {t: Passage(lane, 0) for t in (*self._parents, *(t for _, t in own))}
        self._own = cycle([self.passages[t] for _, t in own])
        self._next_own = next(self._own, None)
        self._parking = Parking()
        self._exits: defaultdict[int, list[Exit]] = defaultdict(list)
        rows = rows_of(lane)
        self.rows = [row for row in rows if row.sender == node]
        self.heard = {(row.sender, row.number): row for row in rows if node in row.listeners}
        by_round: defaultdict[Round, list[Row]] = defaultdict(list)
        for row in self.rows:
            if row.round:
                by_round[row.round].append(row)
        senders = {one: self._sender(lane, one, own_rows) for one, own_rows in by_round.items()}
        self._senders = {id(row): senders[row.round] for row in self.rows if row.round}
        self.outboxes = tuple(
            box for exits in self._exits.values() for exit in exits for box in exit.outboxes
        )
        self.facing = {(outbox.neighbour, outbox.flow): outbox for outbox in self.outboxes}
        self.inflows = {(parent, t): self.passages[t] for t, parent in self._parents.items()}
        self.neighbours = tuple(sorted({neighbour for neighbour, _ in (*self.inflows, *self.facing)}))
        self.widths = lane.index_bits, lane.index_bits, lane.row_bits
        self.decoded = []

    def _sender(self, lane: Lane, one: Round, rows: list[Row]) -> Sender:
        exits = []
        for t in one.trees:
            children = [child for child in rows[0].listeners if child != self._parents.get(t)]
            exits.append(Exit(t, self.passages[t], [Outbox(lane, child, t) for child in children], 1))
            self._exits[t].append(exits[-1])
        return Sender(lane, rows, exits, self.passages, self._parents)

    @property
    def backlog(self) -> int:
        assert self._next_own
        return self._next_own.have - self._next_own.sent

    def offer(self, message: bytes) -> None:
        """The source's strands take its messages in turn."""
        assert self._next_own
        self._next_own.put(self._next_own.have + 1, to_symbol(message))
        self._next_own = next(self._own)

    def send(self, row: Row, slot: int) -> Sum | None:
        if not (sender := self._senders.get(id(row))) or not (total := sender.send(row, slot)):
            return None
        for exit in sender.exits:
            passage = self.passages[exit.flow]
            if all(one.sent > passage.sent for one in self._exits[exit.flow]):
                passage.advance()
        return total

    def indices(self, row: Row, total: Sum | None) -> Indices:
        """A field that names no message of the sum says how far its strand has been passed on."""
        first, second = row.trees
        p = 0 if first is None else self._senders[id(row)].exits[0].sent
        fields = p, 0 if second is None else self.passages[second].sent, row.number
        return total.numbers + fields[len(total.numbers) :] if total else fields

    def row_floors(self, row: Row) -> Indices:
        p, q = (self._floor(row.sender, tree) for tree in row.trees)
        return p, q, 0

    def _floor(self, neighbour: int, tree: int | None) -> int:
        if tree is None:
            return 0
        if self._parents.get(tree) == neighbour:
            return self.passages[tree].have - self._window // 2 + 1
        return self.facing[neighbour, tree].echo_floor(self._window)

    def receive(self, neighbour: int, indices: Indices, body: bytes) -> int:
        row, news = self.heard[neighbour, indices[2]], False
        named = [(tree, index) for tree, index in zip(row.trees, indices, strict=False) if tree is not None]
        for tree, index in named:
            if outbox := self.facing.get((neighbour, tree)):
                news |= outbox.ack(index)
        terms = named[: len(row.round.trees)] if body and row.round else []
        lacking = [(tree, index) for tree, index in terms if self.passages[tree].lacks(index)]
        if not lacking:
            return USED if news else OVERTAKEN
        total = from_body(body)
        if len(lacking) == 2:
            self._parking.park(lacking[0], lacking[1], total)
            # The sender need not repeat it: m₀ will come, and reveal it.
            self.passages[lacking[1][0]].promise(lacking[1][1])
            return USED
        for tree, index in terms:
            if (tree, index) not in lacking:
                if (known := self.passages[tree].get(index)) is None:
                    return STALE
                total ^= known
        self._learn(lacking[0], total)
        return USED

    def _learn(self, message: Message, symbol: int) -> None:
        revealed = [(message, symbol)]
        for (tree, index), symbol in revealed:
            passage = self.passages[tree]
            if not passage.lacks(index):
                continue
            had = passage.have
            passage.put(index, symbol)
            passage.promised.discard(index)
            revealed += self._parking.release((tree, index), symbol)
            for arrived in range(had + 1, passage.have + 1) if self._is_source else ():
                self.decoded.append((tree, to_message(passage[arrived])))
                if not self._exits.get(tree):
                    passage.advance()
