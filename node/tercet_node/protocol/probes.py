"""Tries the links that the controller has given up, so that it can use them again."""

from collections import Counter

from tercet_node.protocol.parity import NO_LANE
from tercet_node.protocol.transmission import Transmission
from tercet_node.roles import Setup
from tercet_node.wire import PROBE_FORM, STATUS, Seal, checksum_seed, form_if_intact

# So many probes are sent in the time that it takes to give up a silent link.
_PROBES_IN_PATIENCE = 16


class Probes:
    """Both ends probe, and each counts what it hears, so a probe needs no answer.

    A busy relay has no slot to spare, so its probe is a copy of what it broadcasts anyway.
    """

    def __init__(self, setup: Setup, key: bytes, patience_slots: int) -> None:
        self.neighbours: tuple[int, ...] = ()
        self.heard: Counter[int] = Counter()
        self._is_source = setup.is_source
        self._period_slots = max(1, patience_slots // _PROBES_IN_PATIENCE)
        self._seal = Seal(key, 0, NO_LANE, setup.node)
        self._checksum_seed = checksum_seed(key)
        self._next_slot = 0

    def hear(self, sender: int, datagram: bytes) -> bool:
        """Return whether the datagram was intact. It may be of any lane, so only its checksum is tried."""
        intact = form_if_intact(datagram, self._checksum_seed) is not None
        self.heard[sender] += intact
        return intact

    def add_to(self, slot: int, transmissions: list[Transmission]) -> list[Transmission]:
        """This slot's transmissions, with the probes if they are due."""
        if slot < self._next_slot:
            return transmissions
        self._next_slot = slot + self._period_slots
        if transmissions and not self._is_source:
            return [transmissions[0].heard_by(self.neighbours), *transmissions[1:]]
        served = {
            neighbour
            for one in transmissions
            for neighbour, unit in zip(one.neighbours, one.units, strict=True)
            if unit is not None
        }
        if not (idle := tuple(neighbour for neighbour in self.neighbours if neighbour not in served)):
            return transmissions
        probe = self._seal.seal(PROBE_FORM, slot.to_bytes(8), b"", ())
        return [*transmissions, Transmission(NO_LANE, STATUS, (), probe, idle, (0,) * len(idle))]
