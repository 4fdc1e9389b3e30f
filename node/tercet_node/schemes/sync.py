"""The paper's index-free codes for unit delay, run in lock step.

Source s adds its own term x_s(t) in step t, and every node v sends

    X(v, t) = Σ X(neighbour, t − 1) + (degree − 1)·X(v, t − 2) + x_v(t) + x_v(t − 2),

where a relay's x is zero. By induction X(v, t) is the sum over the sources of x_s(t − distance from s to v),
so a source that subtracts its own term is left with the others'. On a line this is the paper's code. On a
line-star each message is two terms, with coefficients A and then B, timed to meet in pairs at the hub.

A node takes a step only when it has its neighbours' last, and the step is in the check, not in the header.
"""

from collections import deque
from itertools import pairwise

from tercet_node.field import from_body, to_body, to_message, to_symbol
from tercet_node.link.outbox import Outbox
from tercet_node.link.outcomes import OVERTAKEN, USED
from tercet_node.link.passage import Passage
from tercet_node.roles import Lane, Roles
from tercet_node.scheme import Code, Endpoint, Packet, Scheme
from tercet_node.schemes.coded import star
from tercet_node.striping import Striped
from tercet_node.wire import Indices


def _stride(lane: Lane) -> int:
    return 1 if lane.kind == "line" else 2


def _lag(lane: Lane) -> int:
    """The steps that a hop takes. A packet may wait for parity, or on a shared relay or link.

    The equation then reads t − lag and t − 2·lag: so many copies of the code run interleaved.
    """
    turns, slots = lane.turns
    flight_slots = lane.hop_slots - (-(-slots // turns) - 1)
    return lane.max_delay if turns == slots else -(-flight_slots * turns // slots)


def _phase(lane: Lane, source: int) -> int:
    arm_hops = len(lane.paths[lane.sources.index(source)]) - 1 if lane.kind == "line-star" else 0
    return arm_hops * _lag(lane) % 2


def _flow(lane: Lane, sender: int, receiver: int) -> int:
    """Feedback names the steps on a link by the first source whose messages cross it."""
    return min(lane.sources.index(route[0]) for route in lane.routes if (sender, receiver) in pairwise(route))


class LockStep(Code):
    """Steps are numbered from 1."""

    widths = (0,)
    counters = 1

    def __init__(self, lane: Lane, node: int) -> None:
        links = [link for path in lane.paths for link in pairwise(path) if node in link]
        self.neighbours = tuple(end for link in links for end in link if end != node)
        self.rests = self._stride = _stride(lane)
        self.decoded = []
        self._lag = lag = _lag(lane)
        # Lock step keeps a neighbour within a lag of this node, so each queue holds at most two lags.
        self.laps = 2 * lag
        self._received = {neighbour: Passage(lane, empty=0) for neighbour in self.neighbours}
        self._sent = Passage(lane, empty=0)
        self.outboxes = tuple(Outbox(lane, one, _flow(lane, node, one)) for one in self.neighbours)
        self.inflows = {(one, _flow(lane, one, node)): received for one, received in self._received.items()}
        self._newest = dict.fromkeys(self.neighbours, 0)
        self._step = 0
        self._slot = -1
        self._passing = deque([0] * lag)  # X(v, t) − x_v(t) of the steps that can be taken
        self._past = deque([(0, 0)] * 2 * lag, 2 * lag)  # X(v, t) and x_v(t) of the last steps
        self._origins = [source for source in lane.sources if source != node]
        self._arm = lane.sources.index(node) if node in lane.sources else None
        self._phase = 0 if self._arm is None else _phase(lane, node)
        self._queue: deque[int] = deque()
        self._current = 0
        """The own message that this stride's terms are made of."""
        self._first_half = 0
        """On a line-star, what the first step of a pair has left of the other two sources."""

    @property
    def backlog(self) -> int:
        return len(self._queue)

    def offer(self, message: bytes) -> None:
        self._queue.append(to_symbol(message))

    def floors(self, neighbour: int) -> Indices:
        return (self._newest[neighbour] + 1,)

    def receive(self, neighbour: int, indices: Indices, body: bytes) -> int:
        (step,) = indices
        received = self._received[neighbour]
        if not received.lacks(step):
            return OVERTAKEN
        received.put(step, from_body(body))
        self._newest[neighbour] = max(self._newest[neighbour], step)
        self.outboxes[self.neighbours.index(neighbour)].ack(step - self._lag)
        self._combine()
        return USED

    def _combine(self) -> None:
        """Work out each step whose inputs are here, so that a source decodes without waiting for its turn."""
        while all(one.waiting for one in self._received.values()):
            sent, own = self._past[len(self._passing)]
            others = own if len(self.neighbours) % 2 else own ^ sent
            for received in self._received.values():
                others ^= received[received.advance()]
            self._passing.append(others)
            if self._arm is not None:
                self._decode(self._arm, self._step + len(self._passing), others)

    def _decode(self, arm: int, step: int, others: int) -> None:
        if self._stride == 2 and not self._half(step):
            self._first_half = others
            return
        symbols = (others,) if self._stride == 1 else star.solve(arm, self._first_half, others)
        pairs = zip(self._origins, symbols, strict=True)
        self.decoded += [(origin, to_message(symbol)) for origin, symbol in pairs if symbol]

    def _half(self, step: int) -> int:
        """The bit k of this step: 0 in the first of a pair, and 1 in the second. On a line it is always 0."""
        return (step - 1 + self._phase) % self._stride

    def _own_term(self, step: int) -> int:
        if self._arm is None:
            return 0
        if not (half := self._half(step)):
            self._current = self._queue.popleft() if self._queue else 0
        return self._current if self._stride == 1 else star.term(self._arm, half, self._current)

    def _is_idle(self) -> bool:
        waited_for = max(self._newest.values()) > self._step
        return not (waited_for or self._queue or self._current or any(self._passing))

    def turn(self, turn: int, slot: int) -> Packet | None:
        if any(outbox.lost for outbox in self.outboxes):
            return self._repeat(slot)
        # A step keeps its place in the stride after a stall, or every later message would miss its own.
        if not self._passing or (turn - self._step) % self._stride:
            return None
        # A node that is given many turns in one slot would otherwise fill them all with empty steps.
        if slot == self._slot and self._is_idle():
            return None
        self._slot = slot
        self._step = step = self._step + 1
        own = self._own_term(step)
        symbol = self._passing.popleft() ^ own
        self._past.append((symbol, own))
        self._sent.append(symbol)
        self._sent.advance()
        for outbox in self.outboxes:
            outbox.sent(slot)
        return (step,), to_body(symbol), (step,) * len(self.neighbours)

    def _repeat(self, slot: int) -> Packet:
        step = min(step for outbox in self.outboxes for step in outbox.lost)
        units = tuple(outbox.repeat(step, slot) if outbox.is_open(step) else 0 for outbox in self.outboxes)
        return (step,), to_body(self._sent[step]), units


class Sync(Scheme):
    def refusal(self, roles: Roles) -> str | None:
        if (max_delay := roles.lanes[0].max_delay) != roles.parity_group.hop(1):
            given = "more" if roles.parity_group.parity else max_delay
            return (
                "its packets carry no index, so terms cancel only if every hop takes exactly one slot, "
                f"and D is {given}: use -D 1, or --scheme coded"
            )
        return super().refusal(roles)

    def stride(self, lane: Lane) -> int:
        return _stride(lane)

    def phase(self, lane: Lane, source: int) -> int:
        return _phase(lane, source)

    def bound(self, lane: Lane) -> int:
        turns, slots = lane.turns
        return -(-(lane.longest_path * _lag(lane) + _stride(lane) - 1) * slots // turns)

    def reach(self, lane: Lane) -> int:
        """A missed step spreads from neighbour to neighbour, and meets the messages that come towards it."""
        return self.bound(lane)

    def header_bits(self, lane: Lane, roles: Roles) -> int:
        return 0

    def endpoint(self, roles: Roles, backlog: int) -> Endpoint:
        return Striped(roles, backlog, LockStep)


SCHEME = Sync()
