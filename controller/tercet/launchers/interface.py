"""What a launcher is given, and what it must do."""

from collections.abc import Awaitable, Callable, Iterable
from contextlib import AbstractAsyncContextManager, ExitStack
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import trio

from tercet.experiment.model import Experiment
from tercet.experiment.progress import Observer
from tercet_node.control.records import Report
from tercet_node.roles import Address, Setup


@dataclass(frozen=True)
class Site:
    names: tuple[str, ...]
    token: str
    accept: Callable[[trio.abc.Stream, str], Awaitable[None]]
    """Serves one control connection until it ends. The text is the IP address that it came from."""
    ended: Callable[[str, str], None]
    """Tells the controller that a node has ended, and how: such as "exited with status 1"."""
    observer: Observer


class Launcher(Protocol):
    one_clock: bool
    """Whether all nodes should be reading the controller's own clock."""
    start_seconds: float
    """How long the nodes may take to register, once `running` has been entered."""
    token: str | None
    """The token, if the launcher's nodes have one already."""

    def running(self, site: Site) -> AbstractAsyncContextManager[None]:
        """Start every node. On leaving, however that comes about, remove all that was started."""

    async def act(self, action: str, name: str) -> None:
        """kill, pause or resume a node, or start one that was killed. Do nothing if it has gone."""


class Doorway(Protocol):
    """Holds a source's doors on this host, and carries datagrams between them and the source."""

    listening: tuple[tuple[int, Address], ...]
    """For each route that listens here, where."""

    async def serve(self, source: str, task_status: trio.TaskStatus[Setup]) -> None:
        """Carry for the source at this IP address. It starts with the setup that the source must be given."""

    def begin(self) -> None:
        """The source's own doors are open. Until then, datagrams wait in the ports' buffers."""

    async def flush(self) -> None:
        """Take no more, and return when the source has all that was taken."""

    async def with_drops(self, report: Report) -> Report:
        """Add the drops on the way to the source's own. After a final report, the doors are closed."""


@runtime_checkable
class Secluded(Protocol):
    """A launcher whose nodes and this host's applications cannot reach each other."""

    def doorways(self, setups: Iterable[Setup], stack: ExitStack) -> dict[int, Doorway]:
        """Open the ports, until `stack` closes, for each node that has doors. Call it before `running`."""


def node_flags(experiment: Experiment) -> list[str]:
    """What `tercet-node` needs besides its name and its controller."""
    return [] if experiment.scheme.source is None else ["--accept-scheme"]
