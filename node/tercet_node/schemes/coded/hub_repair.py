"""Which lost packets the hub repeats, and when. The paper has no losses, so all of this goes beyond it.

Each arm numbers the hub's packets as its own units (`star.unit_on`). The link layer finds which units a
neighbour lacks, and puts them into the `lost` set of that arm's outbox: `tercet_node.protocol` shows how.
The hub then spends one turn on a repair, between two rounds. A repair is the *sum* of up to three packets
that different arms lack, if each arm holds the packets that are in it for the others.

For example, a busy hub sends the pair P = (5, 5, 5, 0) and Q = (5, 5, 5, 1). On each arm those are units 9
and 10. Arm 0 loses P, and arm 1 loses Q.

1. Further packets arrive, so both arms see a gap, and report it a slot apart. That puts 9 into the `lost` set
   of one outbox, and 10 into the other's. Say that both reports come before the hub's next free turn. If not,
   the first repair goes alone, unless the hub is saturated and waits for a partner (`PARTNER_TURNS`).
2. `HubRepair.choose` takes P for arm 0. It also takes Q for arm 1, since arm 0 holds Q and arm 1 holds P.
3. `Hub._repeat` broadcasts P + Q. The header is the wide one, and names both: (5, 5, 5, 0, 5, 5, 5, 1).
4. In `Arm._separate`, the node on arm 0 subtracts Q and is left with P. That on arm 1 is left with Q. The
   node on arm 2 lacks neither, and ignores the packet.

One turn has mended two losses. Had both arms lost P, the repair would be P alone.

A packet that is lost on its way *in* to the hub is simpler. The arm's node sends that message again in place
of a new one (`Arm._next_inward`), as on a line.
"""

from typing import Final

from tercet_node.link.passage import Passage
from tercet_node.roles import Lane
from tercet_node.schemes.coded.star import outward_outbox, unit_on
from tercet_node.wire import Indices

# The hub is saturated when every source has so many messages waiting there.
SATURATED_MESSAGES: Final = 4
# At a saturated hub each turn for a repair lowers the rate, so a repair waits up to so many turns for losses
# on the other arms, which it can mend at no further cost.
PARTNER_TURNS: Final = 16


class Outward:
    """What the hub has sent out along one arm."""

    def __init__(self, lane: Lane, arm: int) -> None:
        self.outbox = outward_outbox(lane, arm, lane.paths[arm][-2])
        self.packets: Passage[Indices] = Passage(lane, (0, 0, 0, 1))
        """The (p, q, u, k) of each unit, from which the hub can make that packet again."""

    def note_sent(self, indices: Indices, slot: int) -> int:
        """Count this packet as the arm's next unit, and return that unit's number."""
        self.packets.append(indices)
        self.packets.advance()
        return self.outbox.sent(slot)


class HubRepair:
    def __init__(self, lane: Lane, messages: list[Passage[int]], outward: dict[int, Outward]) -> None:
        """`messages` and `outward` are the hub's own, by arm."""
        self._messages = messages
        self._outward = outward
        self._wide_window = lane.wide_window
        self._order = list(outward)
        """The order in which the arms get a place in the next repair."""
        self._lost_since_turn: int | None = None

    def choose(self, turn: int, delays_a_round: bool) -> dict[int, Indices]:
        """By arm, the lost packets to sum in this turn. Empty if there is no repair to send now."""
        lacking = [arm for arm in self._order if self._outward[arm].outbox.lost]
        if not lacking:
            self._lost_since_turn = None
            return {}
        if self._lost_since_turn is None:
            self._lost_since_turn = turn
        may_gain_a_partner = (
            len(lacking) < len(self._outward) and turn < self._lost_since_turn + PARTNER_TURNS
        )
        if may_gain_a_partner and delays_a_round and self._is_saturated():
            return {}
        chosen: dict[int, Indices] = {}
        for arm in lacking:
            outward = self._outward[arm]
            for unit in sorted(outward.outbox.lost):
                if self._can_join(arm, outward.packets[unit], chosen):
                    chosen[arm] = outward.packets[unit]
                    break
        # An arm that found no place goes first next time.
        self._order.sort(key=lambda arm: arm in chosen)
        return chosen

    def _is_saturated(self) -> bool:
        return all(messages.waiting >= SATURATED_MESSAGES for messages in self._messages)

    def _can_join(self, arm: int, packet: Indices, chosen: dict[int, Indices]) -> bool:
        """Whether, with this arm's packet added, every arm could still subtract all but its own."""
        return all(
            packet == other_packet or (self._holds(other_arm, packet) and self._holds(arm, other_packet))
            for other_arm, other_packet in chosen.items()
        )

    def _holds(self, arm: int, packet: Indices) -> bool:
        """Whether the arm's node is known to have this packet, and can still subtract it.

        A packet that advanced only this arm's own index was no unit here. It has the same number as the unit
        before it, and the same two other terms, so holding that one is enough.
        """
        outbox, unit = self._outward[arm].outbox, unit_on(arm, packet)
        keeps_the_sum = outbox.last - unit <= self._wide_window
        keeps_its_own_term = self._messages[arm].sent - packet[arm] <= self._wide_window
        return keeps_the_sum and keeps_its_own_term and not outbox.is_open(unit)

    def has_room_for(self, arm: int) -> bool:
        """Whether this arm's index may advance, and leave every open packet possible to repair."""
        for listener, outward in self._outward.items():
            if listener != arm and not outward.outbox.has_room:
                return False
        # A packet that this same arm still lacks holds an older message of its source. If the index ran far
        # ahead, that message would be forgotten, and the packet could not be made again.
        own = self._outward.get(arm)
        if own is None or not own.outbox.oldest_open():
            return True
        oldest_needed = own.packets[own.outbox.acked + 1][arm]
        return self._messages[arm].sent - oldest_needed < self._wide_window
