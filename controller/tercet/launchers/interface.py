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
class LaunchContext:
    """What the controller gives a launcher: which nodes to start, and how to tell it about them."""

    names: tuple[str, ...]
    """The nodes to start."""
    token: str
    """The secret by which the nodes and the controller prove themselves to each other."""
    accept: Callable[[trio.abc.Stream, str], Awaitable[None]]
    """Serves one control connection until it ends. The text is the IP address that it came from."""
    ended: Callable[[str, str], None]
    """Tells the controller that a node has ended, and how: such as "exited with status 1"."""
    observer: Observer


class Launcher(Protocol):
    """A way to start and stop real nodes."""

    one_clock: bool
    """Whether all nodes should be reading the controller's own clock."""
    start_seconds: float
    """How long the nodes may take to register, once `running` has been entered."""
    token: str | None
    """The token, if the launcher's nodes have one already."""

    def running(self, context: LaunchContext) -> AbstractAsyncContextManager[None]:
        """Start every node. On leaving, however that comes about, remove all that was started."""

    async def act(self, action: str, name: str) -> None:
        """Kill, pause or resume a node, or start one that was killed. Do nothing if it has gone."""


class PortForwarder(Protocol):
    """Holds a source's application ports on this host, and carries datagrams between them and the source.

    The controller calls `serve` and then `begin` at the start, `with_drops` for each of the source's reports,
    and `flush` before it stops the nodes.
    """

    listening: tuple[tuple[int, Address], ...]
    """Each route that has an entrance on this host, with the address at which that listens."""

    async def serve(self, source: str, task_status: trio.TaskStatus[Setup]) -> None:
        """Forward for the source at this IP address, until that has made its final report.

        Once started, the task hands back the setup that the source must be given in place of its own.
        """

    def begin(self) -> None:
        """Start forwarding, now that the source has opened its ports. Until then, datagrams wait here."""

    async def flush(self) -> None:
        """Take no more datagrams, and return when the source has all that were taken."""

    async def with_drops(self, report: Report) -> Report:
        """Return the source's report, with the datagrams that were dropped in forwarding added to its totals.

        A final report also ends the forwarding and closes the ports.
        """


@runtime_checkable
class ForwardsPorts(Protocol):
    """A launcher whose nodes cannot be reached by this host's applications, so that it must forward ports."""

    def open_forwarders(self, setups: Iterable[Setup], stack: ExitStack) -> dict[int, PortForwarder]:
        """Return a forwarder for each node that has application ports. Call it before `running`.

        The ports are opened at once, and stay open until `stack` closes.
        """


def node_flags(experiment: Experiment) -> list[str]:
    """Return the flags that `tercet-node` needs besides its name and its controller."""
    return [] if experiment.scheme.source is None else ["--accept-scheme"]
