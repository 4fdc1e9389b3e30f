"""Improves strands that already fit their frame, one at a time: for fewer relays, or for fewer packets."""

from collections import Counter
from collections.abc import Sequence

from tercet.planning.trees.growing import Grower
from tercet.planning.trees.loads import Loads
from tercet.planning.trees.mesh import Strand
from tercet.planning.trees.tolls import Tolls

# Each strand is offered this many other trees, in passes over all strands.
PASSES, OFFERS = 3, 2

# In links: what a relay costs that no other strand uses, and a sender that has no slot left.
NEW_RELAY_TOLL, FULL_TOLL = 2.0, 8.0

# When packets are what counts, a link costs this part of one, so that the shorter of two equal trees wins.
LINK_TOLL = 0.01
# Economising moves at most so many strands at once. It ends after this many moves in vain and two more for
# each strand, or when it has taken this part of the steps that are left.
MOST_MOVED, PATIENCE, ECONOMISING_PART = 3, 100, 0.3


def tidied(grower: Grower, coded: bool, strands: Sequence[Strand], frame: int) -> list[Strand]:
    """No strand gets deeper, and no sender gets more packets than the frame has slots."""
    mesh, strands = grower.mesh, list(strands)
    loads, tolls = Loads(mesh, coded, strands), Tolls(mesh.senders, hope=0, hop=1)
    users = Counter(passage.sender for strand in strands for passage in strand.passages)
    deadline = grower.budget.spent + grower.budget.steps // 20

    def change(strand: Strand, count: int) -> None:
        loads.change(strand, count)
        for sender, _, _ in strand.passages:
            users[sender] += count

    def size(strand: Strand) -> tuple[int, int]:
        new = sum(not users[sender] for sender, _, members in strand.passages if members)
        return new, len(strand.links) + strand.depth

    for place in list(range(len(strands))) * PASSES:
        if grower.budget.spent >= deadline:
            break
        strand = strands[place]
        change(strand, -1)
        tolls.plain = [
            FULL_TOLL if packets == frame else 0 if packets or sender >= len(mesh.names) else NEW_RELAY_TOLL
            for sender, packets in enumerate(loads.packets)
        ]
        for sender, _, _ in strand.passages:
            if users[sender]:
                tolls.plain[sender] = 0
        for _ in range(OFFERS):
            offer = grower.vary(strand, tolls, strand.depth)
            if offer and size(offer) < size(strand):
                change(offer, 1)
                strand = offer if max(loads.packets) <= frame else strand
                change(offer, -1)
        strands[place] = strand
        change(strand, 1)
    return strands


def economised(grower: Grower, coded: bool, strands: Sequence[Strand], frame: int) -> list[Strand]:
    """Strands that fit the same frame with fewer packets in all.

    A few strands at a time leave, and come back one by one on the cheapest trees that they find. If that
    made things worse, it is undone. One strand alone could not take a way that another is blocking.
    """
    mesh, random, strands = grower.mesh, grower.random, list(strands)
    loads, tolls = Loads(mesh, coded, strands), Tolls(mesh.senders, hope=0, hop=LINK_TOLL)
    tolls.source_to_relay = 1

    def cost() -> tuple[bool, int]:
        return max(loads.packets) > frame, loads.sends

    def cost_with(strand: Strand) -> tuple[bool, int, int]:
        loads.change(strand, 1)
        found = *cost(), strand.depth
        loads.change(strand, -1)
        return found

    def cheapest(strand: Strand) -> Strand:
        tolls.plain = [len(mesh.names) if packets >= frame else 1 for packets in loads.packets]
        offers = [grower.grow(strand.source, tolls), grower.reroot(random.choice(strands), strand.source)]
        offers += (grower.vary(strand, tolls) for _ in range(OFFERS))
        return min(*filter(None, offers), strand, key=cost_with)

    deadline, failures = grower.budget.deadline(ECONOMISING_PART), 0
    while failures < PATIENCE + 2 * len(strands) and grower.budget.spent < deadline:
        before = cost()
        places = random.sample(range(len(strands)), random.randint(1, MOST_MOVED))
        for place in places:
            loads.change(strands[place], -1)
        moved = {}
        for place in places:
            moved[place] = cheapest(strands[place])
            loads.change(moved[place], 1)
        failures = 0 if cost() < before else failures + 1
        if cost() <= before:
            strands = [moved.get(place, strand) for place, strand in enumerate(strands)]
            continue
        for place, strand in moved.items():
            loads.change(strand, -1)
            loads.change(strands[place], 1)
    return strands
