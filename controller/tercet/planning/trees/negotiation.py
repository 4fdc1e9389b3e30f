"""Fits trees into a frame by negotiated congestion, the method of the chip router PathFinder.

Senders may be overfull for a while. In a *sweep*, each tree in turn is taken out, and replaced with the
cheapest that is found for its source. A sender's price rises with its present congestion, and also with its
history: the number of sweeps that ended with it overfull. So the trees that have another way make room for
those that have none. A tree that completes a round needs no packet of its own there, and pays nothing.
"""

from collections.abc import Collection
from math import inf

from tercet.planning.trees.growing import STEPS_PER_LINK, TreeGrower
from tercet.planning.trees.packet_counts import PacketCounts
from tercet.planning.trees.prices import Prices
from tercet.planning.trees.search_graph import Members, NumberedTree

# A sender's history cost starts at 1, and grows by this much with each sweep that ends with it overfull.
HISTORY_STEP = 0.5

# A packet costs the history cost, and this many times as much again for each packet beyond the frame.
CONGESTION_FACTOR = 4.0

LINK_PRICE = 0.3

# A round that still lacks other trees may never form, so it counts for only this part of its saving.
ROUND_CHANCE = 0.5

# The chance that a tree moves although none of its senders is overfull. That makes room for others.
FREE_MOVE_CHANCE = 0.3

# A tree that moves is compared with this many others.
CANDIDATES = 2


class Negotiation:
    """The state of one attempt to fit a frame. `trees` has the trees as they are now."""

    def __init__(
        self,
        grower: TreeGrower,
        coded: bool,
        frame: int,
        trees: Collection[NumberedTree] = (),
        max_depth: float = inf,
    ) -> None:
        """Start with these trees. One that is too deep is replaced by a new one."""
        self._grower, self._graph, self._random = grower, grower.graph, grower.random
        self._coded, self._max_depth = coded, max_depth
        self.frame = frame
        self.packets = PacketCounts(self._graph, coded)
        self._history_costs = [1.0] * self._graph.sender_count
        self.prices = Prices(self._graph, link=LINK_PRICE, round_chance=ROUND_CHANCE if coded else 0)
        self.prices.packet = self._history_costs.copy()
        self.trees = [tree for tree in trees if tree.depth <= max_depth]
        for tree in self.trees:
            self._put_in(tree)
        for tree in trees:
            if tree.depth > max_depth:
                self.add_tree(tree.source)

    def add_tree(self, source: int) -> None:
        grown = self._grower.grow(source, self.prices, self._max_depth)
        tree = grown or self._graph.shortest_path_tree(source)
        self.trees.append(tree)
        self._put_in(tree)

    def sweep(self, deadline: int) -> None:
        """Give each tree one chance to move, in random order. Stop early if they all fit the frame."""
        for index in self._random.sample(range(len(self.trees)), len(self.trees)):
            overfull = [visit.sender for visit in self.trees[index].visits if self._excess(visit.sender)]
            if overfull or self._random.random() < FREE_MOVE_CHANCE:
                self._move(index, overfull)
                if self.packets.needed_slots <= self.frame or self._grower.budget.spent >= deadline:
                    return
        for sender in range(self._graph.sender_count):
            if self._excess(sender):
                self._history_costs[sender] += HISTORY_STEP
                self._price_packet(sender)

    def drop_worst_trees(self) -> None:
        """Take from each source the tree whose senders are most overfull."""

        def excess_on(tree: NumberedTree) -> int:
            return sum(self._excess(visit.sender) for visit in tree.visits)

        for source in self._graph.sources:
            worst = max((tree for tree in self.trees if tree.source == source), key=excess_on)
            self.trees.remove(worst)
            self._take_out(worst)

    def _excess(self, sender: int) -> int:
        """Return how many of the sender's packets do not fit the frame."""
        return max(0, self.packets.by_sender[sender] - self.frame)

    def _move(self, index: int, overfull: list[int]) -> None:
        tree = self.trees[index]
        self._take_out(tree)
        for _ in range(CANDIDATES):
            candidate = self._candidate(tree, overfull)
            if candidate and candidate.depth <= self._max_depth:
                tree = min(candidate, tree, key=self.prices.of_tree)
        self.trees[index] = tree
        self._put_in(tree)

    def _candidate(self, tree: NumberedTree, overfull: list[int]) -> NumberedTree | None:
        """Propose a replacement for the tree, in one of four ways that is chosen at random."""
        grower, draw = self._grower, self._random.random()
        if draw < 0.3:
            return grower.grow(tree.source, self.prices, self._max_depth)
        if draw < 0.5 and self._coded:
            # On another tree's links, this one can form rounds with it.
            return grower.reroot(self._random.choice(self.trees), tree.source)
        if draw < 0.8 and overfull:
            # Look for a way around one overfull sender.
            sender, link_senders = self._random.choice(overfull), self._graph.link_senders
            served = [v for u, v in tree.links if sender in (u, link_senders.get((u, v)))]
            return grower.regrow(tree, served, self.prices, self._max_depth)
        return grower.vary(tree, self.prices, self._max_depth)

    def _put_in(self, tree: NumberedTree) -> None:
        self.packets.add(tree)
        self._update_prices(tree)

    def _take_out(self, tree: NumberedTree) -> None:
        self.packets.remove(tree)
        self._update_prices(tree)

    def _update_prices(self, tree: NumberedTree) -> None:
        self._grower.budget.spend(STEPS_PER_LINK * len(tree.visits))
        for sender, _, members in tree.visits:
            self._price_packet(sender)
            if members and self._coded:
                self._price_round(sender, members)

    def _price_packet(self, sender: int) -> None:
        excess_with_one_more = max(0, self.packets.by_sender[sender] + 1 - self.frame)
        congestion = 1 + CONGESTION_FACTOR * excess_with_one_more
        self.prices.packet[sender] = self._history_costs[sender] * congestion

    def _price_round(self, relay: int, members: Members) -> None:
        """Set the fraction of a packet that one more tree with these members pays, from each of them."""
        entering, fractions = self.packets.entering[relay, members], self.prices.fractions[relay]
        rounds = min(entering.values())
        # The next round lacks a tree from each of these members.
        lacking = [member for member, count in entering.items() if count == rounds]
        for member in entering:
            if len(lacking) == len(entering):
                # No tree waits for a round here, so the usual price holds.
                fractions.get(member, {}).pop(members, None)
            elif member not in lacking:
                fractions.setdefault(member, {})[members] = 1
            elif len(lacking) == 1:
                fractions.setdefault(member, {})[members] = 0
            else:
                fractions.setdefault(member, {})[members] = 1 - ROUND_CHANCE / len(lacking)
