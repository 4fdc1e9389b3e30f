"""The network as an undirected simple graph."""

from collections.abc import Mapping
from dataclasses import dataclass, field

Link = tuple[str, str]


@dataclass(frozen=True)
class Topology:
    """Nodes by id and each link once, both in the order of the file."""

    nodes: tuple[str, ...]
    links: tuple[Link, ...]
    name: str = ""
    sources: tuple[str, ...] = ()
    """The sources that the target itself names, if any."""
    labels: Mapping[str, str] = field(default_factory=dict)
    positions: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """(x, y) or (longitude, latitude), for the nodes that have one."""
    notes: tuple[str, ...] = ()
    """What reading changed or had to assume, one line each."""
