"""A node's protocol for one epoch. It does no I/O and reads no clock."""

from collections.abc import Hashable
from typing import Any, Final, cast

from tercet_node import schemes
from tercet_node.link.outcomes import DUPLICATE, FAILED_CHECK, OVERTAKEN, STALE, USED
from tercet_node.protocol.link_layer import LinkLayer
from tercet_node.protocol.parity import NO_LANE, Rebuilder
from tercet_node.protocol.path_link_layer import PathLinkLayer
from tercet_node.protocol.transmission import Transmission
from tercet_node.protocol.transmitters import Transmitters
from tercet_node.protocol.tree_link_layer import TreeLinkLayer
from tercet_node.roles import Lane, Roles
from tercet_node.scheme import BaseCode, Code, Delivery
from tercet_node.trees.code import Trees
from tercet_node.wire import LABEL_BITS, PARITY_FORM, WIDE_FORM, crc_seed, form_if_intact, seal_of, tag

# A copy that comes later than this many datagrams is still harmless, but is counted as overtaken or stale.
REMEMBERED_TAGS: Final = 512


def _port(roles: Roles, lane: Lane, code: BaseCode, key: bytes) -> LinkLayer[Any]:
    code = schemes.runnable(code, lane, roles)
    return (
        TreeLinkLayer(roles, lane, code, key)
        if isinstance(code, Trees)
        else PathLinkLayer(roles, lane, cast(Code, code), key)
    )


class Core:
    """In each slot: `receive` what has arrived, offer what is due to `endpoint`, then `tick`.

    Decoded messages gather in `deliveries`, and the tags of datagrams that parity gave back in `rebuilt`.
    The caller empties both.
    """

    def __init__(self, roles: Roles, key: bytes, is_source: bool, backlog: int) -> None:
        self.endpoint = schemes.load(roles.scheme, roles.scheme_source).endpoint(roles, backlog)
        self.ports = [_port(roles, lane, self.endpoint.codes[lane.id], key) for lane in roles.lanes]
        self.deliveries: list[Delivery] = []
        self.rebuilt: list[int] = []
        self._parity_group = roles.parity_group
        self._has_parity = bool(roles.parity_group.parity)
        self._crc_seed: Any = crc_seed(key)  # so that the compiled path keeps the one object
        self._label_bits = roles.label_bits
        self._by_link = {
            neighbour << roles.label_bits | port.lane.label: port
            for port in self.ports
            for neighbour in port.neighbours
        }
        self.neighbours = tuple(sorted({link >> roles.label_bits for link in self._by_link}))
        self._transmitters = Transmitters(roles, key, is_source, self.neighbours)
        self._rebuilders = {
            neighbour: Rebuilder(
                seal_of(key, roles.epoch, NO_LANE, neighbour), roles.parity_group, roles.lanes[0].max_delay
            )
            for neighbour in (self.neighbours if roles.parity_group.parity else ())
        }
        self._recent: set[Hashable] = set()
        self._older: set[Hashable] = set()
        self._awaited: set[Hashable] = set()
        """Of those tags, the ones whose first copy is still to come, since parity was quicker."""

    def receive(self, sender: int, datagram: bytes, its_tag: Hashable, now_ns: int) -> int:
        """Return the datagram's outcome. Only a sound one changes anything."""
        form = form_if_intact(datagram, self._crc_seed)
        if form is None:
            return FAILED_CHECK
        if its_tag in self._recent or its_tag in self._older:
            outcome = OVERTAKEN if its_tag in self._awaited else DUPLICATE
            self._awaited.discard(its_tag)
            return outcome
        if form <= WIDE_FORM:
            outcome = self._use(sender, form, datagram, now_ns)
        elif (
            form == PARITY_FORM
            and sender in self._rebuilders
            and self._rebuilders[sender].add_parity(datagram)
        ):
            outcome = USED
        else:
            return STALE
        if outcome != STALE:
            self._recent.add(its_tag)
            if len(self._recent) >= REMEMBERED_TAGS:
                self._older, self._recent = self._recent, set()
                self._awaited &= self._older
            if self._has_parity:
                self._rebuild(sender, now_ns)
        return outcome

    def _use(self, sender: int, form: int, datagram: bytes, now_ns: int) -> int:
        link = sender
        if bits := self._label_bits:
            link = sender << bits | (datagram[0] << 8 | datagram[1]) >> LABEL_BITS - bits
        port = self._by_link.get(link)
        if port is None:
            # With parity, a relay's neighbours also hear its other lanes.
            outcome = USED if sender in self._rebuilders else STALE
        else:
            outcome = port.receive(sender, form, datagram)
            code: BaseCode = port.code
            if code.decoded:
                self.deliveries.extend(self.endpoint.collect(port.lane_id, now_ns))
        if self._has_parity and outcome != STALE:
            self._rebuilders[sender].add(datagram)
        return outcome

    def _rebuild(self, sender: int, now_ns: int) -> None:
        for datagram in self._rebuilders[sender].rebuilt():
            form, its_tag = form_if_intact(datagram, self._crc_seed), tag(datagram)
            if form is None or its_tag in self._recent or its_tag in self._older:
                continue
            if self._use(sender, form, datagram, now_ns) != STALE:
                self._recent.add(its_tag)
                self._awaited.add(its_tag)
                self.rebuilt.append(its_tag)

    def tick(self, slot: int) -> list[Transmission]:
        """At most one transmission from a relay, and from a source at most one on each link."""
        if not self._has_parity:
            return self._take_turns(slot)
        parity_group = self._parity_group
        if slot % parity_group.slots >= parity_group.data:
            return self._transmitters.parity(slot)
        return self._transmitters.cover(slot, self._take_turns(parity_group.data_slot(slot)))

    def _take_turns(self, slot: int) -> list[Transmission]:
        out: list[Transmission] = []
        for port in self.ports:
            if port.has_every_turn:
                port.turn(slot, slot, out)
                continue
            turns, slots = port.turns
            if (turn := -(-slot * turns // slots)) * slots // turns == slot:
                shared: list[Transmission] = []
                port.turn(turn, slot, shared)
                for transmission in shared:
                    self._transmitters.enqueue(transmission)
        if self._transmitters.queues:
            self._transmitters.release(out)
        return out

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
            port.watch(slot)
            port.acknowledge(slot, out)
        return out

    def silent_since(self, slot: int) -> set[int]:
        """The neighbours that have answered no repair since that slot or earlier."""
        return {
            outbox.neighbour
            for port in self.ports
            for outbox in port.outboxes
            if outbox.unanswered_since is not None
            and self._parity_group.slot(outbox.unanswered_since) <= slot
        }
