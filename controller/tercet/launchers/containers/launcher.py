"""What Compose and Swarm runs share. The controller stays in this process and reaches its nodes by a gateway.

The network is created first, then the gateway, and then the nodes. A command that creates something is
allowed to finish even after Ctrl-C. The engine would carry on without its client, and could create the thing
after the clean-up had looked for it.
"""

import secrets
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Iterable
from contextlib import ExitStack, asynccontextmanager, closing

import trio

from tercet.errors import InputError, RunError
from tercet.experiment.model import Experiment
from tercet.launchers.accepting import OWN_DESCRIPTORS
from tercet.launchers.containers import leftovers
from tercet.launchers.containers.client import Engine, docker, last_lines, open_attached, reach_engine
from tercet.launchers.containers.gateway import boot_id
from tercet.launchers.containers.image import ready_image
from tercet.launchers.containers.mtu import mtu_warning
from tercet.launchers.containers.names import CONTROL_HOST, CONTROL_LABEL, TESTBED_LABEL, service_names
from tercet.launchers.containers.port_forwarding.host_end import HostEnd
from tercet.launchers.containers.port_forwarding.tunnel_end import most_descriptors
from tercet.launchers.containers.tunnel import Connection, Tunnel, TunnelError
from tercet.launchers.interface import LaunchContext, PortForwarder, node_flags
from tercet_node.daemon import descriptors
from tercet_node.roles import Setup

GATEWAY_SECONDS = 60
# How often to look for nodes that failed to start. It stops once all have connected.
WATCH_SECONDS = 2
_MAX_COMPLAINT_BYTES = 4096


class ContainerLauncher(ABC):
    """A `Launcher` that also `ForwardsPorts`. Compose and Swarm each supply the four abstract methods."""

    swarm: bool
    network_options: tuple[str, ...] = ()
    token: str | None = None

    def __init__(self, experiment: Experiment) -> None:
        self.one_clock = False
        self.start_seconds = 60.0 + 2 * len(experiment.names)
        self.experiment = experiment
        self.name = f"tercet-{secrets.token_hex(4)}"
        self.label = f"{TESTBED_LABEL}={self.name}"
        self.node_flags = node_flags(experiment)
        self.services = service_names(experiment.names)
        self._connections = 0

    @abstractmethod
    async def check(self, engine: Engine) -> None:
        """Raise if this engine cannot carry the run."""

    @abstractmethod
    async def start_nodes(self, image: str, token: str) -> None:
        """Create and start a container for each node."""

    @abstractmethod
    async def failures(self) -> dict[str, str]:
        """Return the services whose node has ended or could not start, each with the reason."""

    @abstractmethod
    async def act_on(self, action: str, service: str) -> None:
        """Kill, pause, resume or start one service's container."""

    def open_forwarders(self, setups: Iterable[Setup], stack: ExitStack) -> dict[int, PortForwarder]:
        # A node that runs out of descriptors just forgets old clients. The controller must never run out,
        # since it needs some to store the results and to clean up.
        sockets = sum(most_descriptors(app_port) for _, app_port in self.experiment.workload.app_ports)
        if lack := descriptors.shortage(sockets + OWN_DESCRIPTORS):
            raise InputError(f"carrying these applications to containers {lack}")

        def open_to_gateway(source: str) -> Connection:
            return self._tunnel.open(source)  # the tunnel exists only once the gateway has started

        return {
            setup.node: stack.enter_context(closing(HostEnd(setup, open_to_gateway)))
            for setup in setups
            if setup.app_ports
        }

    @asynccontextmanager
    async def running(self, context: LaunchContext) -> AsyncIterator[None]:
        self.context = context
        await self.check(await reach_engine())
        image = await ready_image(self.experiment.settings.image, context.observer)
        context.observer.stage(f"creating the testbed {self.name}")
        try:
            async with trio.open_nursery() as nursery:
                await self._create_network_and_gateway(image)
                await nursery.start(self._run_gateway, image)
                await self.start_nodes(image, context.token)
                nursery.start_soon(self._watch_start)
                yield
                nursery.cancel_scope.cancel()
        finally:
            context.observer.stage(f"removing the testbed {self.name}")
            with trio.CancelScope(shield=True):
                try:
                    await leftovers.remove(self.swarm, [self.name])
                except RunError as error:  # it must not cost the results, or hide why the run failed
                    context.observer.note(f"{error}; `tercet down` removes what is left")

    async def act(self, action: str, name: str) -> None:
        if action == "kill":
            # Give the reason first, because the controller sees the connection close before Docker answers.
            self.context.ended(name, "was killed with its container")
        await self.act_on(action, self.services[name])

    async def _create_network_and_gateway(self, image: str) -> None:
        with trio.CancelScope(shield=True):
            await docker(
                "network", "create", "--internal", "--label", self.label, *self.network_options, self.name
            )
            await docker(
                *("create", "--interactive", "--name", f"{self.name}-gateway"),
                *("--label", self.label, "--label", CONTROL_LABEL),
                *("--network", self.name, "--network-alias", CONTROL_HOST),
                *("--read-only", "--cap-drop", "ALL", "--security-opt", "no-new-privileges"),
                # Its output is all the nodes' records, which a log would keep on disk.
                *("--log-driver", "none"),
                *("--", image),
                *("python3", "-m", "tercet.launchers.containers.gateway", str(len(self.services))),
            )

    async def _run_gateway(self, image: str, task_status: trio.TaskStatus[None]) -> None:
        """Start the gateway and serve its tunnel, until cancelled.

        The task counts as started once the gateway has greeted. If the gateway ends, this raises RunError
        with the last lines of its standard error.
        """
        process = await open_attached(f"{self.name}-gateway")
        assert process.stdin and process.stdout and process.stderr
        errors, complaint = process.stderr, bytearray()
        until_greeted, greeted = trio.move_on_after(GATEWAY_SECONDS), trio.Event()

        def on_greeting(kernel: str | None, mtu: int) -> None:
            self.one_clock = not self.swarm and kernel is not None and kernel == boot_id()
            if warning := mtu_warning(self.experiment, mtu):
                self.context.observer.note(warning)
            until_greeted.deadline = float("inf")
            greeted.set()
            task_status.started()

        def on_open(connection: Connection, peer: str) -> None:
            self._connections += 1
            connections.start_soon(self.context.accept, connection, peer)

        async def read_errors() -> None:
            async for data in errors:
                complaint[:] = (complaint + data)[-_MAX_COMPLAINT_BYTES:]

        async with trio.StapledStream(process.stdin, process.stdout) as pipes, errors:
            self._tunnel: Tunnel = Tunnel(pipes)
            try:
                with until_greeted:
                    async with trio.open_nursery() as connections:
                        async with trio.open_nursery() as reading:
                            reading.start_soon(read_errors)
                            await self._tunnel.run(on_greeting, on_open)
                        connections.cancel_scope.cancel()
            except* TunnelError:
                complaint += b"\nit does not speak this version's protocol"
            finally:
                process.kill()
                with trio.CancelScope(shield=True):
                    await process.wait()
        what = "container has ended" if greeted.is_set() else f"did not start from the image {image}"
        raise RunError(f"the gateway {what}: {last_lines(bytes(complaint)) or 'it gave no reason'}")

    async def _watch_start(self) -> None:
        """Tell the controller of nodes that fail before they connect, which it could not see for itself."""
        nodes = {service: node for node, service in self.services.items()}
        while True:
            await trio.sleep(WATCH_SECONDS)
            if self._connections >= len(nodes):
                return
            for service, reason in (await self.failures()).items():
                self.context.ended(nodes[service], reason)
