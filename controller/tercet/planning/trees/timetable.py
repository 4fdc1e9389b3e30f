"""Gives each packet of a block of trees its slot of the frame, and finds the delay bound that follows.

A message that is due, or has arrived, by slot t can leave in a round that starts in slot t. A packet sent in
slot t has arrived by t + D.

A round of the messages m0, m1, m2 sends packet 1 = m0 + m1, and then packet 2 = m0 + m2. Each neighbour knows
the message that came from it. So the neighbour that sent mj can decode mi once it has packet max(i, j).

A first timetable is made greedily, and simulated annealing then lowers its worst latency.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from random import Random
from typing import NamedTuple

from tercet.planning.model import Block
from tercet.planning.trees.rounds import Sender, TreeGroup, group_trees

# Annealing ends after this many moves for each packet of the frame, or once it has timed this many arrivals.
MOVES_PER_PACKET = 80
MAX_TIMED_ARRIVALS = 800_000

# It lowers the sum of the latencies to this power. So the worst counts most, but the others make room for it.
LATENCY_POWER = 6

# At first a move may do about this much harm, in slots of the worst latency. That falls to 0 by the end.
START_TEMPERATURE = 0.7


@dataclass(frozen=True)
class Round:
    """One plain packet, or k trees' messages in k − 1 packets: packet j, in `slots[j - 1]`, is m0 + mj."""

    sender: str
    listener: str | None
    """The neighbour on whose link a source sends, or None for a relay's broadcast."""
    trees: tuple[int, ...]
    """The trees' indices in `Block.trees`, with m0 first."""
    slots: tuple[int, ...]
    """The round starts in the first. The others follow in this order, cyclically, within one frame."""


@dataclass(frozen=True)
class Timetable:
    emissions: tuple[int, ...]
    """For each tree, the slot of the frame in which its message is due."""
    rounds: tuple[Round, ...]
    bound: int
    """The worst latency of any tree to any destination, when every hop takes D slots."""


def timetable(block: Block, sources: Sequence[str], max_delay: int) -> Timetable:
    """Return the block's timetable for this D. The same arguments always give the same one."""
    return _cached_timetable(block, tuple(sources), max_delay)


# Setting up one run asks for the same timetable several times, and annealing is most of that work.
@lru_cache(maxsize=64)
def _cached_timetable(block: Block, sources: tuple[str, ...], max_delay: int) -> Timetable:
    return _Draft(block, sources, max_delay).anneal()


class _Hop(NamedTuple):
    """A link of a tree. The tree's source is node 0, and its n-th link leads to node n."""

    parent: int
    round: int
    last_packet: int
    """The index in the round's slots of the last packet that the child needs."""


class _Draft:
    """A timetable that is valid after every move. Trees and rounds are known by their indices."""

    def __init__(self, block: Block, sources: Sequence[str], max_delay: int) -> None:
        self._block, self._frame, self._delay = block, block.frame_slots, max_delay
        self._rounds = group_trees(block, sources)
        self._hops = _hops_of_trees(block, self._rounds)
        self._round_in_slot: dict[Sender, list[int | None]] = {
            group.sender: [None] * self._frame for group in self._rounds
        }
        self._slots: list[list[int]] = [[] for _ in self._rounds]
        # At first the g trees of each source are spread evenly over the frame.
        trees = range(len(block.trees))
        self._emissions = [tree * self._frame // block.trees_per_source % self._frame for tree in trees]
        self._timed_arrivals = 0
        # Timing a tree for the first time places its rounds. The deepest trees get the first choice.
        self._latencies = [0] * len(trees)
        for tree in sorted(trees, key=lambda tree: -block.trees[tree].depth):
            self._latencies[tree] = self._latency(tree)

    def anneal(self) -> Timetable:
        """Make random moves, undo those that do too much harm, and return the best timetable seen."""
        random = Random(0)
        least_possible = self._delay * self._block.longest_path
        bound, emissions, slots = max(self._latencies), self._emissions.copy(), self._slots.copy()
        moves = MOVES_PER_PACKET * sum(group.packets for group in self._rounds)
        for move in range(moves):
            if bound == least_possible or self._timed_arrivals > MAX_TIMED_ARRIVALS:
                break
            part_left = 1 - max(move / moves, self._timed_arrivals / MAX_TIMED_ARRIVALS)
            harm_of_one_slot = LATENCY_POWER * bound ** (LATENCY_POWER - 1)
            # Drawing the allowed harm from an exponential distribution is the Metropolis rule.
            self._try_move(random, START_TEMPERATURE * part_left * random.expovariate(1) * harm_of_one_slot)
            if max(self._latencies) <= bound:
                bound, emissions, slots = max(self._latencies), self._emissions.copy(), self._slots.copy()
        rounds = tuple(
            Round(sender.node, sender.listener, tuple(sent.tree for sent in trees), tuple(round_slots))
            for (sender, trees), round_slots in zip(self._rounds, slots, strict=True)
        )
        return Timetable(tuple(emissions), rounds, bound)

    def _arrivals(self, tree: int) -> list[int]:
        """Return the latest slot in which each node of the tree has its message.

        A round that has no slots yet gets the first free ones after the message has reached it.
        """
        frame, arrivals = self._frame, [self._emissions[tree]]
        for parent, round_index, last_packet in self._hops[tree]:
            ready = arrivals[parent]
            slots = self._slots[round_index] or self._place_round(round_index, ready)
            wait = (slots[0] - ready) % frame
            span = (slots[last_packet] - slots[0]) % frame
            arrivals.append(ready + wait + span + self._delay)
        self._timed_arrivals += len(arrivals)
        return arrivals

    def _place_round(self, round_index: int, earliest: int) -> list[int]:
        group = self._rounds[round_index]
        round_in_slot = self._round_in_slot[group.sender]
        coming = (slot % self._frame for slot in range(earliest, earliest + self._frame))
        free = [slot for slot in coming if round_in_slot[slot] is None]
        slots = self._slots[round_index] = free[: group.packets]
        for slot in slots:
            round_in_slot[slot] = round_index
        return slots

    def _latency(self, tree: int) -> int:
        return max(self._arrivals(tree)) - self._emissions[tree]

    def _try_move(self, random: Random, allowed_harm: float) -> None:
        """Change something at a random hop of a late tree: the latest of three that are drawn."""
        tree = max(random.choices(range(len(self._hops)), k=3), key=self._latencies.__getitem__)
        hop = random.choice(self._hops[tree])
        slots, draw = self._slots[hop.round], random.random()
        if draw < 0.15:
            # Make the message due just when its source sends it, or else at any time.
            emission = slots[0] if hop.parent == 0 else random.randrange(self._frame)
            self._try_emission(tree, emission, allowed_harm)
        elif draw < 0.55:
            # Start the round just when the message arrives.
            self._try_swap(hop.round, slots[0], self._arrivals(tree)[hop.parent] % self._frame, allowed_harm)
        else:
            self._try_swap(hop.round, random.choice(slots), random.randrange(self._frame), allowed_harm)

    def _try_emission(self, tree: int, slot: int, allowed_harm: float) -> None:
        before = self._emissions[tree]
        self._emissions[tree] = slot
        if not self._accept([tree], allowed_harm):
            self._emissions[tree] = before

    def _try_swap(self, round_index: int, old_slot: int, new_slot: int, allowed_harm: float) -> None:
        """Move one packet of a round to a new slot. Whatever its sender had there takes the old slot."""
        if old_slot == new_slot:
            return
        round_in_slot = self._round_in_slot[self._rounds[round_index].sender]
        displaced = round_in_slot[new_slot]
        swapped = {old_slot: new_slot, new_slot: old_slot}
        before = {moved: self._slots[moved] for moved in (round_index, displaced) if moved is not None}
        for moved, slots in before.items():
            first, *rest = (swapped.get(slot, slot) for slot in slots)
            self._slots[moved] = [first, *sorted(rest, key=lambda slot: (slot - first) % self._frame)]
        affected = {sent.tree for moved in before for sent in self._rounds[moved].trees}
        if self._accept(affected, allowed_harm):
            round_in_slot[old_slot], round_in_slot[new_slot] = displaced, round_index
        else:
            for moved, slots in before.items():
                self._slots[moved] = slots

    def _accept(self, trees: Iterable[int], allowed_harm: float) -> bool:
        """Store the new latencies of these trees and return True, unless the move does too much harm."""
        latencies = {tree: self._latency(tree) for tree in trees}
        harm = sum(
            new**LATENCY_POWER - self._latencies[tree] ** LATENCY_POWER for tree, new in latencies.items()
        )
        if harm > allowed_harm:
            return False
        for tree, latency in latencies.items():
            self._latencies[tree] = latency
        return True


def _hops_of_trees(block: Block, rounds: Sequence[TreeGroup]) -> list[list[_Hop]]:
    """Return the hops of each tree, in the order of its links."""
    carried_by: dict[tuple[int, str], tuple[int, int]] = {}  # (tree, child) to (round, last packet)
    for round_index, group in enumerate(rounds):
        sent_by = {sent.parent: j for j, sent in enumerate(group.trees)}
        for i, sent in enumerate(group.trees):
            for child in sent.children:
                # Packets count from 1. A plain tree has only that one, and its child sent nothing.
                packet = max(i, sent_by.get(child, 1))
                carried_by[sent.tree, child] = round_index, packet - 1
    hops = []
    for index, tree in enumerate(block.trees):
        nodes = {tree.source: 0} | {child: node for node, (_, child) in enumerate(tree.links, start=1)}
        hops.append([_Hop(nodes[parent], *carried_by[index, child]) for parent, child in tree.links])
    return hops
