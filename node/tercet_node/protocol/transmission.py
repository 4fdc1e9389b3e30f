"""One use of a transmitter."""

from tercet_node.compiled.kernel import MAX_FIELDS
from tercet_node.compiled.marks import mypyc_attr
from tercet_node.wire import Indices


@mypyc_attr(acyclic=True)
class Transmission:
    """`neighbours` and their `units` are as in `scheme.Packet`."""

    __slots__ = ("datagram", "indices", "kind", "lane", "neighbours", "units")

    def __init__(
        self,
        lane: int,
        kind: int,
        indices: Indices,
        datagram: bytes,
        neighbours: tuple[int, ...],
        units: tuple[int | None, ...],
    ) -> None:
        self.lane = lane
        self.kind = kind
        self.indices = indices
        self.datagram = datagram
        self.neighbours = neighbours
        self.units = units

    def indices_for(self, place: int) -> Indices:
        """Of a hub's sum of several packets, the indices of the one that is meant for this neighbour."""
        indices, units = self.indices, self.units
        if len(indices) <= MAX_FIELDS:
            return indices
        which = sum(map(bool, units[:place])) if units[place] else 0
        fields = len(indices) // sum(map(bool, units))
        return indices[which * fields : (which + 1) * fields]

    def only_to(self, place: int) -> "Transmission":
        neighbours, units = (self.neighbours[place],), (self.units[place],)
        return Transmission(self.lane, self.kind, self.indices_for(place), self.datagram, neighbours, units)

    def heard_by(self, listeners: tuple[int, ...]) -> "Transmission":
        """The same broadcast, with a copy for each of these too."""
        wanted = dict(zip(self.neighbours, self.units, strict=True))
        wanted |= {listener: wanted.get(listener) or 0 for listener in listeners}
        return Transmission(
            self.lane, self.kind, self.indices, self.datagram, tuple(wanted), tuple(wanted.values())
        )
