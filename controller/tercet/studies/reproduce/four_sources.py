"""The paper's ring of four sources, which Tercet's own nodes cannot run: they serve at most three.

Every link carries one packet a slot each way. A packet is forwarded along one of its source's trees.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise, permutations
from random import Random

RING = (1, 2, 4, 3)
_PAYLOAD_BYTES = 64
_WARM_UP_SLOTS = 60
_MEASURED_SLOTS = 600
# Rounds that may be under way, each with one message from every source. It bounds every queue.
_WINDOW = 8

Hop = tuple[int, int]
Tree = Sequence[Hop]
Strategy = Callable[[int], Sequence[Tree]]
"""The trees that a source's messages take in turn."""


def one_block(source: int) -> list[Tree]:
    """A block must join all four sources, so it takes three of the four links, and there is only one."""
    place = RING.index(source)
    return [[*pairwise(RING[place:]), *pairwise(RING[place::-1])]]


def split_routing(source: int) -> list[Tree]:
    """Both neighbours get everything, and each passes half on to the far source."""
    before, far, after = (RING[RING.index(source) - back] for back in (1, 2, 3))
    return [[(source, before), (source, after), (near, far)] for near in (before, after)]


def cut_bound() -> Fraction:
    """A source must hear all the others over its two links."""
    return Fraction(2, len(RING) - 1)


def measured_rate(strategy: Strategy, seed: int) -> Fraction:
    """The messages a slot that every source gets, byte for byte, to all the others."""
    random = Random(seed)
    trees = {source: strategy(source) for source in RING}
    queues: dict[Hop, deque[tuple[int, int, bytes]]] = {
        hop: deque() for source in RING for tree in trees[source] for hop in tree
    }
    sent: dict[int, dict[int, bytes]] = {}
    arrived: defaultdict[int, dict[tuple[int, int], bytes]] = defaultdict(dict)
    done = done_at_start = 0

    def forward(node: int, source: int, number: int, payload: bytes) -> None:
        for hop in trees[source][number % len(trees[source])]:
            if hop[0] == node:
                queues[hop].append((source, number, payload))

    for slot in range(_WARM_UP_SLOTS + _MEASURED_SLOTS):
        if slot == _WARM_UP_SLOTS:
            done_at_start = done
        for number in range(done + len(sent), done + _WINDOW):
            sent[number] = {source: random.randbytes(_PAYLOAD_BYTES) for source in RING}
            for source, payload in sent[number].items():
                forward(source, source, number, payload)
        in_the_air = [(hop[1], queue.popleft()) for hop, queue in queues.items() if queue]
        for node, (source, number, payload) in in_the_air:
            arrived[number][source, node] = payload
            forward(node, source, number, payload)
        while done in sent and arrived[done] == {pair: sent[done][pair[0]] for pair in permutations(RING, 2)}:
            del sent[done], arrived[done]
            done += 1
    return Fraction(done - done_at_start, _MEASURED_SLOTS)
