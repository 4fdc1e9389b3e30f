"""From a plan to lanes, streams and delay bounds: what the nodes run until the next re-plan."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import pairwise, permutations
from math import ceil

from tercet.experiment import tree_lane
from tercet.experiment.conditions import Conditions
from tercet.experiment.free_running import shaped
from tercet.planning import Block, Plan
from tercet_node.roles import NO_PARITY, Lane, ParityGroup, Stream, Substream
from tercet_node.scheme import Scheme

Ends = tuple[int, tuple[int, ...]]  # a stream's source and destinations
Resource = int | frozenset[int]  # a relay, or a link


@dataclass(frozen=True)
class Epoch:
    number: int
    start_slot: int
    plan: Plan
    lanes: tuple[Lane, ...]
    streams: tuple[Stream, ...]
    label_bits: int
    data_bounds: tuple[int | None, ...]
    """Each lane's promised worst latency, in data slots, which leave out the slots for parity."""
    reaches: tuple[int, ...]
    """Each lane's `Scheme.reach`. It is 0 unless the scheme runs in lock step."""
    parity_group: ParityGroup
    header_bits: int = 0
    """The widest header of any lane, with its label."""
    field_widths: tuple[tuple[tuple[int, ...], int], ...] = ()
    """For a capture's dissector: each lane's `Code.widths` and `Code.counters`."""

    @property
    def lane_bounds(self) -> list[int | None]:
        """`data_bounds` with the slots for parity counted in."""
        return [None if bound is None else self.parity_group.longest(bound) for bound in self.data_bounds]

    def rate(self, stream: Stream) -> Fraction:
        """Messages per slot at full load."""
        rates = (Fraction(*substream.share) / substream.stride for substream in stream.substreams)
        return sum(rates, Fraction(0)) * self.parity_group.data / self.parity_group.slots

    def lossless_rate(self, stream: Stream) -> Fraction:
        """The same, before --link-quality takes off what each block's worst link loses."""
        rates = (
            self.plan.blocks[substream.block].share / substream.stride for substream in stream.substreams
        )
        return sum(rates, Fraction(0)) * self.parity_group.data / self.parity_group.slots

    @property
    def bound(self) -> int | None:
        """The promised worst latency in slots, if the scheme promises one."""
        return None if None in self.lane_bounds else max(bound or 0 for bound in self.lane_bounds)

    @cached_property
    def nodes(self) -> frozenset[int]:
        return frozenset(node for lane in self.lanes for node in lane.nodes)

    @cached_property
    def links(self) -> frozenset[frozenset[int]]:
        return frozenset(link for lane in self.lanes for link in lane_links(lane))

    def neighbours(self, node: int) -> set[int]:
        return {other for link in self.links if node in link for other in link} - {node}


def lane_links(lane: Lane) -> list[frozenset[int]]:
    return [frozenset(link) for path in lane.paths for link in pairwise(path)]


def _ends(block: Block, sources: Sequence[int], numbers: Mapping[str, int]) -> list[Ends]:
    """The streams that a block carries. A line has both directions, and any other block multicasts."""
    if block.kind == "line":
        return [(numbers[a], (numbers[b],)) for a, b in permutations(block.ends)]
    return [(source, tuple(other for other in sources if other != source)) for source in sources]


def stream_ends(plan: Plan, numbers: Mapping[str, int]) -> list[Ends]:
    """The streams that a plan carries, multicast first."""
    sources = [numbers[source] for source in plan.sources]
    found = {ends for block in plan.blocks for ends in _ends(block, sources, numbers)}
    return sorted(found, key=lambda ends: (-len(ends[1]), ends))


def _lanes(plan: Plan, numbers: Mapping[str, int], max_delay: int) -> list[Lane]:
    lanes: list[Lane] = []
    index_bits = (2 * max_delay - 1).bit_length()  # ⌈log₂ 2D⌉
    for which, block in enumerate(plan.blocks):
        paths = tuple(tuple(numbers[node] for node in path) for path in block.paths)
        kind, groups = ("line", [(p,) for p in paths]) if block.kind == "ring" else (block.kind, [paths])
        for group in groups:
            lane = Lane(len(lanes), which, kind, group, max_delay, index_bits, max_delay)
            if block.trees:
                lane = tree_lane.with_timetable(lane, plan, numbers)
            passed = lane.nodes & {numbers[source] for source in plan.sources} - {*lane.sources}
            lanes.append(replace(lane, passed_sources=tuple(sorted(passed))))
    return lanes


def _labelled(lanes: Sequence[Lane], overheard: bool) -> list[Lane]:
    """Give each lane the least label that no other has on its links, so that a receiver can tell them apart.

    With parity, a relay sends all its datagrams to all its neighbours. They are then `overheard`, and lanes
    that share only a relay need different labels too.
    """
    taken: defaultdict[Resource, set[int]] = defaultdict(set)
    labelled = []
    for lane in lanes:
        resources: list[Resource] = [*lane_links(lane), *(lane.relays if overheard else ())]
        near = set().union(*(taken[resource] for resource in resources))
        label = next(label for label in range(len(near) + 1) if label not in near)
        for resource in resources:
            taken[resource].add(label)
        labelled.append(replace(lane, label=label))
    return labelled


def _relay_turns(lane: Lane, block: Block, users: Counter[Resource]) -> int:
    """How many turns the lane's relays take for each turn of its sources: `Lane.relay_turns`.

    A routed line fills its relays' slots, but only half of the slots of a link between two sources. If the
    planner has given the other half to another lane, the sources must keep to their half.
    """
    shares_a_link = any(users[link] > 1 and not link & lane.relays for link in lane_links(lane))
    return block.frame_slots if block.kind == "line" and shares_a_link else 1


def _shared(lane: Lane, block: Block, users: Counter[Resource], stride: int) -> tuple[Lane, int]:
    """The lane with its turns, and the most slots that sharing adds to a message's trip.

    At each hop a message waits for its lane's turn, and then behind one transmission of every other lane
    that uses the relay, or the link if the sender is a source.
    """
    queued = {
        (sender, receiver): max(users[sender], users[frozenset((sender, receiver))]) - 1
        for route in lane.routes
        for sender, receiver in pairwise(route)
    }
    if not any(queued.values()):
        return lane, 0
    relay_turns = _relay_turns(lane, block, users)
    share = block.share / relay_turns
    # The turns of a share such as 1/3 are evenly spaced. Those of 2/5 are not, which lengthens the worst
    # wait.
    spacing, uneven = ceil(1 / share), share.numerator > 1
    turn_wait = spacing + 1 if uneven else spacing - 1
    trip = max(sum(turn_wait + queued[hop] for hop in pairwise(route)) for route in lane.routes)
    hop_slots = lane.max_delay + turn_wait + max(queued.values())
    lane = replace(lane, turns=share.as_integer_ratio(), relay_turns=relay_turns, hop_slots=hop_slots)
    if lane.trees:
        return tree_lane.shared(lane), trip
    # The index must tell apart all that is sent in a round trip, as ⌈log₂ 2D⌉ bits do on a lane that is
    # alone.
    lane = replace(lane, index_bits=max(lane.index_bits, ceil(2 * hop_slots * block.share).bit_length()))
    # A code with a stride works in rounds of so many turns. Its waits for a round are now in turns, not
    # slots.
    return lane, trip + 2 * (stride - 1) * spacing + stride * uneven


def _stride(lane: Lane, scheme: Scheme) -> int:
    return lane.frame_turns if lane.trees else scheme.stride(lane)


def _slotted(
    lanes: Sequence[Lane], plan: Plan, sources: Sequence[int], scheme: Scheme
) -> list[tuple[Lane, int | None]]:
    """Each lane with its turns among the others, and its bound in data slots."""
    users: Counter[Resource] = Counter()
    for lane in lanes:
        users.update(lane_links(lane))
        users.update(lane.nodes - {*sources})
    found = []
    for alone in lanes:
        lane, wait = _shared(alone, plan.blocks[alone.block], users, _stride(alone, scheme))
        bound = tree_lane.bound(lane, plan) if lane.trees else scheme.bound(lane)
        found.append((lane, None if bound is None else bound + wait))
    return found


def _substreams(
    lanes: Sequence[Lane], plan: Plan, numbers: Mapping[str, int], scheme: Scheme, conditions: Conditions
) -> defaultdict[Ends, list[Substream]]:
    """For each stream, its part on each block that carries it."""
    sources = [numbers[source] for source in plan.sources]
    substreams: defaultdict[Ends, list[Substream]] = defaultdict(list)
    for which, block in enumerate(plan.blocks):
        own = [lane for lane in lanes if lane.block == which]
        stride = max(_stride(lane, scheme) for lane in own)
        share = block.share * conditions.carried_share(block)
        for ends in _ends(block, sources, numbers):
            source = ends[0]
            if block.trees:
                substreams[ends] += tree_lane.substreams(own[0], source, share)
                continue
            leaving = [lane for lane in own if source in lane.sources]
            ids, phase = tuple(lane.id for lane in leaving), scheme.phase(leaving[0], source)
            substreams[ends].append(Substream(which, ids, share.as_integer_ratio(), stride, phase))
    return substreams


def make_epoch(
    plan: Plan,
    numbers: Mapping[str, int],
    scheme: Scheme,
    conditions: Conditions,
    *,
    parity_group: ParityGroup = NO_PARITY,
    free_running: bool = False,
    earlier: Epoch | None = None,
    confirmed: Sequence[int] = (),
) -> Epoch:
    """The epoch that runs this plan. `numbers` gives each node's number by its name.

    After an `earlier` epoch, the streams stay the same ones, and resume from their `confirmed` counts.
    """
    unlabelled = _lanes(plan, numbers, parity_group.hop(conditions.max_delay))
    labelled = _labelled(unlabelled, overheard=bool(parity_group.parity))
    sources = [numbers[source] for source in plan.sources]
    with_bounds: Sequence[tuple[Lane, int | None]] = (
        [(shaped(lane), None) for lane in labelled]
        if free_running
        else _slotted(labelled, plan, sources, scheme)
    )
    lanes, bounds = zip(*with_bounds, strict=True)
    substreams = _substreams(lanes, plan, numbers, scheme, conditions)
    wanted = [(s.source, s.destinations) for s in earlier.streams] if earlier else stream_ends(plan, numbers)
    streams = tuple(
        Stream(which, *ends, tuple(substreams[ends]), confirmed[which] if earlier else 0)
        for which, ends in enumerate(wanted)
    )
    label_bits = max(lane.label for lane in lanes).bit_length()
    number = earlier.number + 1 if earlier else 0
    reaches = tuple(map(scheme.reach, lanes))
    return Epoch(number, 0, plan, lanes, streams, label_bits, bounds, reaches, parity_group)
