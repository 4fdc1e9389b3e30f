"""Improves strands that already fit their frame, one at a time: for fewer relays, or for fewer packets."""

from collections import Counter
from collections.abc import Sequence
from math import inf

from tercet.planning.trees.growing import Grower
from tercet.planning.trees.loads import Loads
from tercet.planning.trees.mesh import Strand
from tercet.planning.trees.tolls import Tolls

# Each strand is offered this many other trees, in passes over all strands.
PASSES, OFFERS = 3, 2

# In links: what a relay costs that no other strand uses, and a sender that has no slot left.
NEW_RELAY_TOLL, FULL_TOLL = 2.0, 8.0

# For fewer packets, each strand is offered this many trees in a pass, and a link costs this part of a packet.
THRIFTY_OFFERS, LINK_TOLL = 8, 0.1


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
    """Each strand moves to a tree that fits and makes for fewer packets in all, until none finds one."""
    mesh, strands = grower.mesh, list(strands)
    loads, tolls = Loads(mesh, coded, strands), Tolls(mesh.senders, hope=0, hop=LINK_TOLL)

    def cost(strand: Strand) -> tuple[bool, int, int]:
        loads.change(strand, 1)
        found = max(loads.packets) > frame, loads.sends, strand.depth
        loads.change(strand, -1)
        return found

    before = inf
    while loads.sends < before and grower.budget.left:
        before = loads.sends
        for place, strand in enumerate(strands):
            loads.change(strand, -1)
            tolls.plain = [len(mesh.names) if packets == frame else 1 for packets in loads.packets]
            other = grower.random.choice(strands)
            offers = [grower.grow(strand.source, tolls), grower.reroot(other, strand.source)]
            offers += (grower.vary(strand, tolls) for _ in range(THRIFTY_OFFERS))
            strands[place] = min(strand, *filter(None, offers), key=cost)
            loads.change(strands[place], 1)
    return strands
