"""The hub of a star or line-star. In each round of two turns, each source's index may advance by one.

Waiting for all three would break the bound when the arms differ. If all three advance, the round is the
paper's pair. Otherwise each goes alone, so the hub never sends more often than routing would.

A repair sums packets that different arms lack, where each holds the others, so one turn mends up to three.
"""

from typing import Final

from tercet_node.field import from_body, to_body, to_message, to_symbol
from tercet_node.link.outcomes import OVERTAKEN, STALE, USED
from tercet_node.link.passage import Passage
from tercet_node.roles import Lane
from tercet_node.scheme import Code, Packet
from tercet_node.schemes.coded.star import (
    OTHERS,
    echo_floors,
    header,
    outward_outbox,
    symbol_of,
    term,
    unit_on,
)
from tercet_node.wire import Indices

# How many turns a full hub lets a repair wait for those of other arms.
PARTNER_TURNS: Final = 16
# The hub counts as full when every source has this many messages waiting.
_FULL: Final = 4


class Hub(Code):
    rests = 2

    def __init__(self, lane: Lane, node: int) -> None:
        self._origins = lane.sources
        self._window = lane.window
        self._wide_window = lane.wide_window
        self._own_arm = lane.sources.index(node) if node in lane.sources else None
        self._passages = [Passage(lane, 0) for _ in lane.paths]
        self._facing = {
            arm: outward_outbox(lane, arm, path[-2]) for arm, path in enumerate(lane.paths) if len(path) > 1
        }
        self._arms = {outbox.neighbour: arm for arm, outbox in self._facing.items()}
        # For each arm, the indices of the packet that was each of its units.
        self._history: dict[int, Passage[Indices]] = {
            arm: Passage(lane, (0, 0, 0, 1)) for arm in self._facing
        }
        self._second_turn: tuple[int, ...] | None = None  # the arms that advance in it; none in a pair
        self._free_turn = 0  # in which a round may start although it is odd
        self._lost_since: int | None = None
        self._repair_order = list(self._facing)
        self.widths = (lane.index_bits,) * 3 + (1,)
        self.counters = 3
        self.outboxes = tuple(self._facing.values())
        self.neighbours = tuple(self._arms)
        self.inflows = {(neighbour, arm): self._passages[arm] for neighbour, arm in self._arms.items()}
        self.decoded = []

    @property
    def backlog(self) -> int:
        assert self._own_arm is not None
        own = self._passages[self._own_arm]
        return own.have - own.sent

    def offer(self, message: bytes) -> None:
        assert self._own_arm is not None
        own = self._passages[self._own_arm]
        own.put(own.have + 1, to_symbol(message))

    def floors(self, neighbour: int) -> Indices:
        arm, passages, window = self._arms[neighbour], self._passages, self._window
        outbox, (first, second) = self._facing[arm], OTHERS[arm]
        acked = self._history[arm][outbox.acked]
        one, other = echo_floors(
            outbox, (passages[first].sent, passages[second].sent), (acked[first], acked[second]), window
        )
        return header(arm, passages[arm].have - window // 2 + 1, one, other, 0)

    def receive(self, neighbour: int, indices: Indices, body: bytes) -> int:
        arm, k = self._arms[neighbour], indices[3]
        first, second = OTHERS[arm]
        news = self._facing[arm].ack(unit_on(arm, indices))
        passage = self._passages[arm]
        if not (body and passage.lacks(indices[arm])):
            return USED if news else OVERTAKEN
        one = self._passages[first].get(indices[first])
        other = self._passages[second].get(indices[second])
        if one is None or other is None:
            return STALE
        had = passage.have
        passage.put(
            indices[arm], symbol_of(arm, k, from_body(body, term(first, k, one) ^ term(second, k, other)))
        )
        if self._own_arm is not None:
            for index in range(had + 1, passage.have + 1):
                self.decoded.append((self._origins[arm], to_message(passage[index])))
        return USED

    def turn(self, turn: int, slot: int) -> Packet | None:
        if (advancing := self._second_turn) is not None:
            self._second_turn, packet = None, self._advance(advancing, 1, slot)
            if turn == self._free_turn + 1 and any(one.have > one.sent + 1 for one in self._passages):
                self._free_turn = turn + 1
            return packet
        # Rounds start in even turns. One follows a repair at once, and so do more while there is a queue.
        may_start = turn % 2 == 0 or turn == self._free_turn
        ready = tuple(arm for arm in range(3) if may_start and self._can_advance(arm))
        if repair := self._repair(turn, slot, bool(ready)):
            self._free_turn = turn + 1
            return repair
        if not ready:
            return None
        if len(ready) == 3:
            self._second_turn = ()
            return self._advance(ready, 0, slot)
        self._second_turn = ready[1:] or None
        return self._advance(ready[:1], 1, slot)

    def _can_advance(self, arm: int) -> bool:
        passage = self._passages[arm]
        if passage.sent == passage.have:
            return False
        for other, outbox in self._facing.items():
            if other != arm and not outbox.has_room:
                return False
        # A packet that its own arm still lacks holds one of this source's messages, which must be kept.
        if (own := self._facing.get(arm)) and own.oldest_open():
            return passage.sent - self._history[arm][own.acked + 1][arm] < self._wide_window
        return True

    def _advance(self, arms: tuple[int, ...], k: int, slot: int) -> Packet:
        first, second, third = passages = self._passages
        for arm in arms:
            passages[arm].advance()
        indices = first.sent, second.sent, third.sent, k
        units = []
        for arm, outbox in self._facing.items():
            if arms == (arm,):
                units.append(0)
                continue
            units.append(unit := outbox.sent(slot))
            self._history[arm].put(unit, indices)
            self._history[arm].advance()
        return indices, self._sum([indices]), tuple(units)

    def _sum(self, packets: list[Indices]) -> bytes:
        longest = others = 0
        for indices in packets:
            for arm, passage in enumerate(self._passages):
                one = term(arm, indices[3], passage[indices[arm]])
                if one > longest:
                    one, longest = longest, one
                others = others ^ one if others else one
        return to_body(longest, others)

    def _repair(self, turn: int, slot: int, has_new: bool) -> Packet | None:
        lacking = [arm for arm in self._repair_order if self._facing[arm].lost]
        if not lacking:
            self._lost_since = None
            return None
        if self._lost_since is None:
            self._lost_since = turn
        full = has_new and all(passage.have - passage.sent >= _FULL for passage in self._passages)
        if full and len(lacking) < len(self._facing) and turn < self._lost_since + PARTNER_TURNS:
            return None
        chosen: dict[int, Indices] = {}
        for arm in lacking:
            packets = (self._history[arm][unit] for unit in sorted(self._facing[arm].lost))
            if packet := next((one for one in packets if self._fits(arm, one, chosen)), None):
                chosen[arm] = packet
        # An arm that found no place goes first next time.
        self._repair_order.sort(key=chosen.__contains__)
        units = tuple(
            outbox.repeat(unit_on(arm, chosen[arm]), slot) if arm in chosen else 0
            for arm, outbox in self._facing.items()
        )
        packets_in_sum = list(set(chosen.values()))
        named = packets_in_sum if len(packets_in_sum) == 1 else [chosen[arm] for arm in sorted(chosen)]
        return sum(named, ()), self._sum(packets_in_sum), units

    def _fits(self, arm: int, packet: Indices, chosen: dict[int, Indices]) -> bool:
        """Whether each arm that the sum is for can subtract what is in it for the others."""
        return all(
            packet == theirs or (self._holds(other, packet) and self._holds(arm, theirs))
            for other, theirs in chosen.items()
        )

    def _holds(self, arm: int, packet: Indices) -> bool:
        outbox, unit = self._facing[arm], unit_on(arm, packet)
        is_kept = (
            outbox.last - unit <= self._wide_window
            and self._passages[arm].sent - packet[arm] <= self._wide_window
        )
        return is_kept and not outbox.is_open(unit)
