"""What the controller tells a node: the run's settings once, then its roles in each epoch.

Nodes are numbers here. Names stay with the controller.
"""

from dataclasses import dataclass

Address = tuple[str, int]

ENVELOPE_BYTES = 3  # before an application's datagram: its route and its client
ATTACH_ROUTE = 255  # forwards are numbered from 0


@dataclass(frozen=True)
class Lane:
    """One running code: a line or a line-star. A ring is three lanes."""

    id: int
    block: int
    kind: str
    paths: tuple[tuple[int, ...], ...]
    """A line's one path, or a line-star's three arms, each from its source to the hub."""
    max_delay: int
    index_bits: int
    hop_slots: int
    """The longest that a hop may take: D, and any wait for a shared relay or link."""
    label: int = 0
    """The header's block field. It differs between lanes that share a link."""
    turns: tuple[int, int] = (1, 1)
    """The fraction of slots in which the lane may send: all, unless it shares a relay or link."""
    passed_sources: tuple[int, ...] = ()
    """The third source, if a line passes through it."""

    @property
    def window(self) -> int:
        return 1 << self.index_bits

    @property
    def sources(self) -> tuple[int, ...]:
        if self.kind == "line":
            return self.paths[0][0], self.paths[0][-1]
        return tuple(arm[0] for arm in self.paths)

    @property
    def nodes(self) -> frozenset[int]:
        return frozenset(node for path in self.paths for node in path)

    @property
    def relays(self) -> frozenset[int]:
        return self.nodes - {*self.sources, *self.passed_sources}

    def route(self, source: int, destination: int) -> tuple[int, ...]:
        """The nodes that a message visits between two of the lane's sources."""
        if self.kind == "line":
            return self.paths[0] if source == self.paths[0][0] else self.paths[0][::-1]
        inward, outward = (self.paths[self.sources.index(end)] for end in (source, destination))
        return inward + outward[-2::-1]

    @property
    def routes(self) -> list[tuple[int, ...]]:
        return [self.route(a, b) for a in self.sources for b in self.sources if a != b]

    @property
    def longest_path(self) -> int:
        return max(map(len, self.routes)) - 1


@dataclass(frozen=True)
class Strand:
    """A block's part of a stream. At full load its message j is due in slot `stride·⌊j/share⌋ + phase`."""

    block: int
    lanes: tuple[int, ...]
    """The lanes on which each of its messages leaves the source: two in a ring, else one."""
    share: tuple[int, int]
    stride: int
    phase: int


@dataclass(frozen=True)
class Stream:
    """One source's messages to the same destinations, delivered in order."""

    id: int
    source: int
    destinations: tuple[int, ...]
    strands: tuple[Strand, ...]
    first: int = 0
    """How many messages were confirmed before this epoch."""


@dataclass(frozen=True)
class Window:
    """A fault on a link from slot `start` until `end`: a fixed delay, or a cut when that is 0."""

    start: int
    end: int
    delay_slots: int = 0


@dataclass(frozen=True)
class Link:
    """One direction of a link: where it leads and what is injected on it."""

    neighbour: int
    address: Address
    model: str
    max_delay: int
    pattern: tuple[int, ...] = ()
    """The delays that `pattern` and `trace` repeat."""
    loss: float = 0.0
    duplicate: float = 0.0
    corrupt: float = 0.0
    windows: tuple[Window, ...] = ()


@dataclass(frozen=True)
class Roles:
    epoch: int
    node: int
    scheme: str
    start_slot: int
    label_bits: int
    lanes: tuple[Lane, ...]
    """Those that this node is part of."""
    streams: tuple[Stream, ...]
    links: tuple[Link, ...]
    generation: int = 0
    """The generation size, for schemes that have one."""
    scheme_source: bytes | None = None
    """The text of a user's scheme."""


@dataclass(frozen=True)
class Traffic:
    """Where a stream's messages come from: `generated`, a `file` fed by the controller, or `ports`."""

    stream: Stream
    origin: str
    count: int
    load: tuple[int, int]
    sizes: tuple[int, int]


@dataclass(frozen=True)
class Door:
    """A source's end of a `--forward` or `--attach`."""

    route: int
    stream: int
    """The stream that takes what enters here."""
    listen: Address | None
    target: Address | None


@dataclass(frozen=True)
class Setup:
    node: int
    is_source: bool
    run: bytes
    """Random for each run; the datagram key is derived from it and the token."""
    seed: int
    slot_ns: int
    free_running: bool
    patience_slots: int
    """How long repairs may go unanswered before the link is reported silent."""
    record_datagrams: bool
    capture: bool = False
    traffic: tuple[Traffic, ...] = ()
    returned: tuple[int, ...] = ()
    """Streams whose delivered bytes go back to the controller, which writes the files."""
    doors: tuple[Door, ...] = ()
