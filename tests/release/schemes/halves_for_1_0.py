"""A scheme for lines that takes the freedoms which the `Code` of release 1.0.0 gave.

Its ranks skip numbers, its flows have numbers of its own, and it keeps lists. A source sends apart. A repair
is two packets, each with half of the message, and with indices that are nowhere near the floors. Its endpoint
replaces `decoded` where `Striped` empties it.
"""

from tercet_node.outbox import Outbox
from tercet_node.outcomes import OVERTAKEN, STALE, USED
from tercet_node.scheme import Code, Packet, Repair, Scheme
from tercet_node.striping import Striped

FLOW, STEP, FAR = 7, 3, 1 << 40
WHOLE, FRONT, BACK, ECHO = range(4)


class Halves(Code):
    """Side 0 faces the first source. A header has an index for each direction, and what the body is."""

    counters = 2
    rests = 2

    def __init__(self, lane, node):
        path = lane.paths[0]
        place = path.index(node)
        ends = {0: path[place - 1 : place], 1: path[place + 1 : place + 2]}
        self.sides = {end[0]: side for side, end in ends.items() if end}
        self.facing = {side: Outbox(lane, one, FLOW) for one, side in self.sides.items()}
        self.widths = [8, 8, 2]
        self.neighbours = list(self.sides)
        self.outboxes = list(self.facing.values())
        self.inflows = [(one, FLOW) for one in self.sides]
        self.sends_apart = node not in lane.relays
        self.decoded = []
        self.origins = lane.sources
        self.kept = [{}, {}]  # what came from each side, or from this source
        self.passed = [0, 0]
        self.parts = {}
        self.own = 0 if place == 0 else 1
        self.offered = self.echoed = 0
        self.last_turn = None

    @property
    def backlog(self):
        return self.offered - self.passed[self.own]

    def offer(self, message):
        self.offered += 1
        self.kept[self.own][self.offered] = message

    def floors(self, neighbour):
        return [self.passed[0] - 100, self.passed[1] - 100, 0]

    def turn(self, turn, slot) -> Packet | None:
        if turn == self.last_turn:
            return None
        self.last_turn, side = turn, turn % 2
        outbox = self.facing.get(1 - side)
        if outbox and outbox.has_room and self.passed[side] + 1 in self.kept[side]:
            self.passed[side] = index = self.passed[side] + 1
            outbox.sent(STEP * index, slot, message := self.kept[side].pop(index))
            units = [index if one == outbox.neighbour else 0 for one in self.neighbours]
            return [*self.passed, WHOLE], bytearray([side]) + message, units
        if outbox is None and self.echoed < self.passed[side]:
            self.echoed = self.passed[side]
            return (*self.passed, ECHO), b"", (0,)
        return None

    def repair(self, outbox, rank, item):
        side, index, middle = 1 - self.sides[outbox.neighbour], rank // STEP, len(item) // 2
        indices = (FAR, index) if side else (index, FAR)
        for kind, part in (FRONT, item[:middle]), (BACK, item[middle:]):
            repair: Repair = (*indices, kind), bytes([side]) + part, index
            yield repair

    def receive(self, neighbour, indices, body):
        side, kind = self.sides[neighbour], indices[2]
        index, echo = indices[side], indices[1 - side]
        if kind in (FRONT, BACK):
            assert (echo, body[0]) == (FAR, side), "a repair comes as it was made, to whom it was made for"
        is_news = kind in (WHOLE, ECHO) and self.facing[side].ack(STEP * echo)
        if not body or body[0] != side or index <= self.passed[side] or index in self.kept[side]:
            return USED if is_news else OVERTAKEN
        if index > self.passed[side] + 100:
            return STALE
        (parts := self.parts.setdefault((side, index), {}))[kind] = body[1:]
        if WHOLE in parts or len(parts) == 2:
            self.kept[side][index] = parts[WHOLE] if WHOLE in parts else parts[FRONT] + parts[BACK]
            del self.parts[side, index]
        while 1 - side not in self.facing and self.passed[side] + 1 in self.kept[side]:
            self.passed[side] += 1
            self.decoded.append((self.origins[side], self.kept[side].pop(self.passed[side])))
        return USED

    def progress(self, neighbour, flow):
        assert flow == FLOW
        return STEP * self.passed[self.sides[neighbour]]

    def held(self, neighbour, flow):
        return (STEP * index for index in self.kept[self.sides[neighbour]])


class Replacing:
    def __init__(self, roles, backlog):
        self.striped = Striped(roles, backlog, Halves)
        self.codes, self.offer, self.idle = self.striped.codes, self.striped.offer, self.striped.idle

    def collect(self, lane, now_ns):
        ready = self.striped.collect(lane, now_ns)
        self.codes[lane].decoded = []
        return ready


class InHalves(Scheme):
    def stride(self, lane):
        return 2

    def bound(self, lane):
        return None

    def header_bits(self, lane, roles):
        return 18

    def endpoint(self, roles, backlog):
        return Replacing(roles, backlog)


SCHEME = InHalves()
