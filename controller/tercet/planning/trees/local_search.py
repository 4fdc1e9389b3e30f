"""Local searches that improve trees which already fit their frame: for fewer relays, or fewer sends."""

from collections.abc import Sequence

from tercet.planning.trees.growing import TreeGrower
from tercet.planning.trees.packet_counts import PacketCounts
from tercet.planning.trees.prices import Prices
from tercet.planning.trees.search_graph import NumberedTree

# A tree that moves is compared with this many variations of it.
VARIATIONS = 2

# The search for fewer relays goes over all trees this often.
PASSES = 3

# Its prices, where a link costs 1: for a relay that no other tree uses, and a sender with no slot left.
NEW_RELAY_PRICE = 2.0
FULL_SENDER_PRICE = 8.0

# In the search for fewer sends a packet costs 1, and a link this much, so that ties go to small trees.
LINK_PRICE = 0.01

# That search moves at most so many trees at once. It ends after `PATIENCE` moves in vain and two more for
# each tree, or when it has taken its part of the steps that are left.
MAX_MOVED = 3
PATIENCE = 100
FEWER_SENDS_PART = 0.3


def reduce_relays(
    grower: TreeGrower, coded: bool, trees: Sequence[NumberedTree], frame: int
) -> list[NumberedTree]:
    """Move one tree at a time onto relays that others use too. It gets no deeper, and still fits."""
    graph, budget, trees = grower.graph, grower.budget, list(trees)
    packets, prices = PacketCounts(graph, coded, trees), Prices(graph, link=1)
    deadline = budget.spent + budget.steps // 20

    def price(sender: int, is_on_present_tree: bool) -> float:
        if not packets.by_sender[sender]:
            return 0 if sender >= len(graph.names) else NEW_RELAY_PRICE  # A link between sources is no relay.
        return FULL_SENDER_PRICE if packets.by_sender[sender] == frame and not is_on_present_tree else 0

    def size(tree: NumberedTree) -> tuple[int, int]:
        new_relays = [visit for visit in tree.visits if visit.members and not packets.by_sender[visit.sender]]
        return len(new_relays), len(tree.links) + tree.depth

    for index in list(range(len(trees))) * PASSES:
        if budget.spent >= deadline:
            break
        tree = trees[index]
        packets.remove(tree)
        present = {visit.sender for visit in tree.visits}
        prices.packet = [price(sender, sender in present) for sender in range(graph.sender_count)]
        for _ in range(VARIATIONS):
            candidate = grower.vary(tree, prices, tree.depth)
            if candidate and size(candidate) < size(tree):
                packets.add(candidate)
                if packets.needed_slots <= frame:
                    tree = candidate
                packets.remove(candidate)
        trees[index] = tree
        packets.add(tree)
    return trees


def reduce_sends(
    grower: TreeGrower, coded: bool, trees: Sequence[NumberedTree], frame: int
) -> list[NumberedTree]:
    """Return trees that fit the same frame with fewer transmissions in all.

    A few trees at a time are taken out, and replaced one by one with the cheapest that are found. If that
    made things worse, it is undone. Moving one tree alone could not free a way that another blocks.
    """
    graph, random, trees = grower.graph, grower.random, list(trees)
    packets, prices = PacketCounts(graph, coded, trees), Prices(graph, link=LINK_PRICE)
    prices.source_to_relay = 1

    def cost() -> tuple[bool, int]:
        """Whatever overflows the frame is worse than all that fits it. After that, the sends decide."""
        return packets.needed_slots > frame, packets.sends

    def cost_with(tree: NumberedTree) -> tuple[bool, int, int]:
        packets.add(tree)
        overflows, sends = cost()
        packets.remove(tree)
        return overflows, sends, tree.depth

    def best_replacement(tree: NumberedTree) -> NumberedTree:
        # A full sender costs more than any way around it.
        prices.packet = [len(graph.names) if count >= frame else 1 for count in packets.by_sender]
        candidates = [grower.grow(tree.source, prices), grower.reroot(random.choice(trees), tree.source)]
        candidates += [grower.vary(tree, prices) for _ in range(VARIATIONS)]
        return min(*filter(None, candidates), tree, key=cost_with)

    deadline, failures = grower.budget.deadline(FEWER_SENDS_PART), 0
    while failures < PATIENCE + 2 * len(trees) and grower.budget.spent < deadline:
        cost_before = cost()
        moved = random.sample(range(len(trees)), random.randint(1, MAX_MOVED))
        for index in moved:
            packets.remove(trees[index])
        replacements = {}
        for index in moved:
            replacements[index] = best_replacement(trees[index])
            packets.add(replacements[index])
        cost_after = cost()
        failures = 0 if cost_after < cost_before else failures + 1
        for index, replacement in replacements.items():
            if cost_after <= cost_before:
                trees[index] = replacement
            else:
                packets.remove(replacement)
                packets.add(trees[index])
    return trees
