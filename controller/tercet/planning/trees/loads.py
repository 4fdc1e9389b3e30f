"""The packets that each sender needs in a frame, as strands come and go."""

from collections.abc import Iterable

from tercet.planning.trees.mesh import Members, Mesh, Strand, each_member


class Loads:
    def __init__(self, mesh: Mesh, coded: bool, strands: Iterable[Strand] = ()) -> None:
        self.packets = [0] * mesh.senders
        self.entering: dict[tuple[int, Members], dict[int, int]] = {}
        """By relay and members: the strands that come from each member. The least is the number of rounds."""
        self._coded = coded
        self._first_relay = len(mesh.sources)
        self._from_sources_to_relays = 0
        for strand in strands:
            self.change(strand, 1)

    @property
    def sends(self) -> int:
        """All packets of a frame. A link from a source to a relay is never full, so it is not a sender."""
        return sum(self.packets) + self._from_sources_to_relays

    def change(self, strand: Strand, count: int) -> None:
        for sender, parent, members in strand.passages:
            self.packets[sender] += count
            if members and parent < self._first_relay:
                self._from_sources_to_relays += count
            if members and self._coded:
                entering = self.entering.get((sender, members))
                if entering is None:
                    entering = self.entering[sender, members] = dict.fromkeys(each_member(members), 0)
                rounds = min(entering.values())
                entering[parent] += count
                self.packets[sender] -= min(entering.values()) - rounds
