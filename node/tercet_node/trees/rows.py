"""What each packet of a frame speaks of, on a lane of trees. Every node works it out from the timetable."""

from collections import defaultdict
from itertools import zip_longest
from typing import NamedTuple

from tercet_node.roles import Lane, Round


class Row(NamedTuple):
    """A packet that a sender may send once in a frame. Its header has p, q and the row's number."""

    sender: int
    number: int
    """The turn of the frame in which it is sent."""
    trees: tuple[int | None, int | None]
    """The trees that p and q count. A source's q is only the echo of one that comes in on the link."""
    listeners: tuple[int, ...]
    """The parents and children of those trees."""
    round: Round | None
    """None if it only echoes."""


def rows_of(lane: Lane) -> list[Row]:
    """The rows of all nodes. Those of a round are in the order of its packets."""
    # By node and tree, its parent and children. By source and neighbour, the trees that come in on that link.
    adjacent: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
    incoming: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
    sources = set(lane.sources)
    for place, tree in enumerate(lane.trees):
        for parent, child in tree.links:
            adjacent[parent, place].append(child)
            adjacent[child, place].append(parent)
            if child in sources:
                incoming[child, parent].append(place)
    rows = []
    # A relay's rounds become rows at once. A source's are gathered by link and turn, to add the echoes.
    on_links: defaultdict[tuple[int, int], dict[int, Round]] = defaultdict(dict)
    for one in lane.rounds:
        if one.listener is not None:
            on_links[one.sender, one.listener][one.turns[0]] = one
            continue
        first, *others = one.trees
        listeners = tuple(sorted(adjacent[one.sender, first]))
        for turn, other in zip_longest(one.turns, others):
            rows.append(Row(one.sender, turn, (first, other), listeners, one))
    for sender, listener in sorted({*on_links, *incoming}):
        sending = on_links[sender, listener]
        # Each tree that comes in is echoed in a turn of its own, and where it can be, in one with a message.
        turns = sorted(range(lane.frame_turns), key=lambda turn: turn not in sending)
        echoes = dict(zip(turns, incoming[sender, listener], strict=False))
        for turn in sorted({*sending, *echoes}):
            own = sending.get(turn)
            rows.append(
                Row(sender, turn, (own.trees[0] if own else None, echoes.get(turn)), (listener,), own)
            )
    return rows


def most_waits(lane: Lane) -> dict[tuple[int, int], int]:
    """For each sender and tree, the most slots from being ready there to the last packet of its round."""
    spacing = lane.turn_slots // lane.frame_turns
    return {
        (one.sender, tree): lane.turn_slots - 1 + one.span(lane.frame_turns) * spacing
        for one in lane.rounds
        for tree in one.trees
    }


def unit_of(lane: Lane, tree: int, index: int) -> int:
    """What the records call a tree's message."""
    return index * len(lane.trees) + tree
