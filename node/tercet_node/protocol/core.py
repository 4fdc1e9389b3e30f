"""A node's protocol for one epoch. It does no I/O and reads no clock."""

from collections import deque

from tercet_node import schemes
from tercet_node.link.outcomes import DUPLICATE, FAILED_CHECK, STALE
from tercet_node.protocol.port import Port, Transmission
from tercet_node.roles import Roles
from tercet_node.scheme import Delivery
from tercet_node.wire import LABEL_BITS, crc_seed, kind_if_intact

# A copy that comes later than this many datagrams is still harmless, but is counted as overtaken or stale.
REMEMBERED_TAGS = 512
_RADIO = -1


class Core:
    """In each slot: `receive` what has arrived, offer what is due to `endpoint`, then `tick`.

    Decoded messages gather in `deliveries`, which the caller empties.
    """

    def __init__(self, roles: Roles, key: bytes, is_source: bool, backlog: int) -> None:
        self.endpoint = schemes.load(roles.scheme, roles.scheme_source).endpoint(roles, backlog)
        self.ports = [Port(roles, lane, self.endpoint.codes[lane.id], key) for lane in roles.lanes]
        self.deliveries: list[Delivery] = []
        self._is_source = is_source
        self._crc_seed = crc_seed(key)
        self._label_shift = LABEL_BITS - roles.label_bits
        self._by_link = {
            (neighbour, port.lane.label): port for port in self.ports for neighbour in port.code.neighbours
        }
        self._recent: set[int] = set()
        self._older: set[int] = set()
        # One queue for a relay's radio, or for each link of a source. Lanes take turns no faster than
        # their shares, so a queue never holds more than one transmission for each lane.
        self._queues: dict[int, deque[Transmission]] = {}

    def receive(self, sender: int, datagram: bytes, tag: int, now_ns: int) -> int:
        """Return the datagram's outcome. Only a sound one changes anything."""
        kind = kind_if_intact(datagram, tag, self._crc_seed)
        if kind is None:
            return FAILED_CHECK
        if tag in self._recent or tag in self._older:
            return DUPLICATE
        port = self._by_link.get((sender, (datagram[0] << 8 | datagram[1]) >> self._label_shift))
        if port is None:
            return STALE
        outcome = port.receive(sender, kind, datagram)
        if outcome != STALE:
            self._recent.add(tag)
            if len(self._recent) >= REMEMBERED_TAGS:
                self._older, self._recent = self._recent, set()
            if port.code.decoded:
                self.deliveries += self.endpoint.collect(port.lane.id, now_ns)
        return outcome

    def tick(self, slot: int) -> list[Transmission]:
        out: list[Transmission] = []
        for port in self.ports:
            turns, slots = port.lane.turns
            if turns == slots:
                if transmission := port.turn(slot, slot):
                    out.append(transmission)
                    if port.code.sends_apart and (transmission := port.turn(slot, slot)):
                        out.append(transmission)
            else:
                turn = -(-slot * turns // slots)
                if turn * slots // turns == slot and (transmission := port.turn(turn, slot)):
                    self._enqueue(transmission)
                    if port.code.sends_apart and (transmission := port.turn(turn, slot)):
                        self._enqueue(transmission)
            port.mend(slot, out)
        for queue in self._queues.values():
            if queue:
                out.append(queue.popleft())
        return out

    def _enqueue(self, transmission: Transmission) -> None:
        if not self._is_source:
            self._queues.setdefault(_RADIO, deque()).append(transmission)
            return
        lane, kind, indices, datagram, neighbours, units = transmission
        for neighbour, unit in zip(neighbours, units, strict=True):
            if unit is not None:
                queue = self._queues.setdefault(neighbour, deque())
                queue.append((lane, kind, indices, datagram, (neighbour,), (unit,)))

    def run_free(self, slot: int) -> list[Transmission]:
        """In place of turns by the slot: send all that the windows allow."""
        out: list[Transmission] = []
        for port in self.ports:
            port.run_free(slot, out)
        return out

    def tick_free(self, slot: int) -> list[Transmission]:
        """Free-running nodes still need a slow clock, for repair and for the last acknowledgements."""
        out: list[Transmission] = []
        for port in self.ports:
            port.acknowledge(slot, out)
            port.mend(slot, out)
        return out

    def silent_since(self, slot: int) -> set[int]:
        """The neighbours that have answered no repair since that slot or earlier."""
        return {
            outbox.neighbour
            for port in self.ports
            for outbox in port.code.outboxes
            if outbox.unanswered_since is not None and outbox.unanswered_since <= slot
        }
