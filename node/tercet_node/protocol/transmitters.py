"""A node's transmitters: one for a relay, and one on each link of a source. Each sends once in a slot."""

from collections import deque

from tercet_node.protocol.parity import NO_LANE, parity_datagram
from tercet_node.protocol.transmission import Transmission
from tercet_node.roles import Roles
from tercet_node.wire import PARITY, Seal

# A source's transmitters go by their neighbours' numbers. This is the name of a relay's only one.
_BROADCAST = -1


class Transmitters:
    def __init__(self, roles: Roles, key: bytes, is_source: bool, neighbours: tuple[int, ...]) -> None:
        self._parity_group = roles.parity_group
        self._is_source = is_source
        self._neighbours = neighbours
        self._seal = Seal(key, roles.epoch, NO_LANE, roles.node)
        # Lanes take turns no faster than their shares, so a queue holds at most one transmission of each.
        self.queues: dict[int, deque[Transmission]] = {}
        self._group = -1
        self._covered: dict[int, list[Transmission]] = {}
        """By transmitter, what it has sent in parity group number `_group`."""

    def _by_transmitter(self, transmission: Transmission) -> list[tuple[int, Transmission]]:
        if not self._is_source:
            return [(_BROADCAST, transmission)]
        return [
            (transmission.neighbours[place], transmission.only_to(place))
            for place, unit in enumerate(transmission.units)
            if unit is not None
        ]

    def enqueue(self, transmission: Transmission) -> None:
        """Queue the transmission of a lane that shares its transmitter with others."""
        for transmitter, part in self._by_transmitter(transmission):
            self.queues.setdefault(transmitter, deque()).append(part)

    def release(self, out: list[Transmission]) -> None:
        """Add to `out` the oldest transmission of each queue."""
        for queue in self.queues.values():
            if queue:
                out.append(queue.popleft())

    def cover(self, slot: int, transmissions: list[Transmission]) -> list[Transmission]:
        """Note a data slot's transmissions for its group's parity, and return them as they must be sent.

        A relay's parity is one broadcast, so each of its neighbours must hear all that it covers.
        """
        if self._group != (group := slot // self._parity_group.slots):
            self._group, self._covered = group, {}
        for transmission in transmissions:
            for transmitter, part in self._by_transmitter(transmission):
                self._covered.setdefault(transmitter, []).append(part)
        return transmissions if self._is_source else [one.heard_by(self._neighbours) for one in transmissions]

    def parity(self, slot: int) -> list[Transmission]:
        """A group that is not full still gets its parity on time. An empty one gets none."""
        group, place = divmod(slot, self._parity_group.slots)
        if group != self._group:
            return []
        row = place - self._parity_group.data
        out: list[Transmission] = []
        for transmitter, covered in self._covered.items():
            datagram = parity_datagram(self._seal, [transmission.datagram for transmission in covered], row)
            neighbours = self._neighbours if transmitter == _BROADCAST else (transmitter,)
            out.append(
                Transmission(
                    covered[0].lane, PARITY, (row, len(covered)), datagram, neighbours, (0,) * len(neighbours)
                )
            )
        return out
