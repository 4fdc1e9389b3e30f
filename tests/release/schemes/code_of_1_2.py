"""Two sources on one link, which send their messages as they are."""

from tercet_node.field import from_body, to_body, to_message, to_symbol
from tercet_node.scheme import OVERTAKEN, USED, Code, Outbox, Passage, Scheme
from tercet_node.striping import Striped


class Direct(Code):
    widths, counters = (16, 16), 2  # an index for each source's flow

    def __init__(self, lane, node):
        self.flow = lane.sources.index(node)
        self.peer = lane.sources[1 - self.flow]
        self.own, self.theirs = Passage(lane, 0), Passage(lane, 0)
        self.neighbours = (self.peer,)
        self.outboxes = (Outbox(lane, self.peer, self.flow),)
        self.inflows = {(self.peer, 1 - self.flow): self.theirs}
        self.decoded = []
        self.echoed = 0

    def by_flow(self, own, theirs):
        return (theirs, own) if self.flow else (own, theirs)

    @property
    def backlog(self):
        return self.own.have - self.own.sent

    def offer(self, message):
        self.own.put(self.own.have + 1, to_symbol(message))

    def turn(self, turn, slot):
        unit = self.outboxes[0].next_unit(self.own, slot)
        if not unit and self.echoed == self.theirs.sent:
            return None
        self.echoed = self.theirs.sent
        body = to_body(self.own.get(unit)) if unit else b""
        return self.by_flow(unit or self.own.sent, self.echoed), body, (unit,)

    def floors(self, neighbour):
        return self.by_flow(self.own.sent - 10_000, self.theirs.have - 10_000)

    def receive(self, neighbour, indices, body):
        is_news = self.outboxes[0].ack(indices[self.flow])
        unit, theirs = indices[1 - self.flow], self.theirs
        if not body or unit <= theirs.have or theirs.get(unit):
            return USED if is_news else OVERTAKEN
        theirs.put(unit, from_body(body))
        while theirs.sent < theirs.have:
            self.decoded.append((self.peer, to_message(theirs.get(theirs.advance()))))
        return USED


class OneLink(Scheme):
    def refusal(self, roles):
        if any(lane.longest_path > 1 for lane in roles.lanes):
            return "it has no relays"
        return super().refusal(roles)

    def stride(self, lane):
        return 1

    def bound(self, lane):
        return lane.max_delay

    def header_bits(self, lane, roles):
        return 32

    def endpoint(self, roles, backlog):
        return Striped(roles, backlog, Direct)


SCHEME = OneLink()
