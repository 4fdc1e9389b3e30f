"""Runs each node as a process on this host.

One process, the fork server, loads the node's code and then forks every node, so that the code is loaded only
once. The launcher sends it commands as lines of JSON, and it answers with a line for each node that ends.
"""

import json
import os
import signal
import subprocess
import sys
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress

import trio

from tercet.errors import RunError
from tercet.experiment.model import Experiment
from tercet.launchers.accepting import listen
from tercet.launchers.interface import LaunchContext, node_flags
from tercet.launchers.namespaces.making import made_hosts
from tercet_node.daemon.cli import TOKEN_VARIABLE
from tercet_node.daemon.hosts import Host

EXIT_SECONDS = 10


class Processes:
    """The launcher of `--on processes`."""

    one_clock = True
    start_seconds = 60.0
    token: str | None = None

    def __init__(self, experiment: Experiment) -> None:
        self._flags = node_flags(experiment)
        self._stations = experiment.workload.stations
        self._server: trio.Process | None = None
        self._writing = trio.StrictFIFOLock()

    @asynccontextmanager
    async def running(self, context: LaunchContext) -> AsyncIterator[None]:
        stations = self._stations
        sizes = (stations[0].interface.mtu, stations[0].interface.offload_bytes) if stations else (0, 0)
        with made_hosts([(station.ipv4, station.ipv6) for station in stations], *sizes) as hosts:
            hosts_by_name = {station.name: host for station, host in zip(stations, hosts, strict=True)}
            async with self._serving(context, hosts_by_name):
                yield

    @asynccontextmanager
    async def _serving(self, context: LaunchContext, hosts: Mapping[str, Host]) -> AsyncIterator[None]:
        """Listen for the nodes, start the fork server and have it start them. End them all on leaving."""
        async with trio.open_nursery() as nursery:
            port = await listen(nursery, context.accept, len(context.names), "127.0.0.1", 0)
            # The fork server kills its nodes when its input closes, which happens however this process ends.
            # It has its own session, so that Ctrl-C reaches only the controller.
            with trio.CancelScope(shield=True):
                self._server = server = await trio.lowlevel.open_process(
                    [
                        sys.executable,
                        "-P",
                        "-m",
                        "tercet_node",
                        "--fork-server",
                        f"--controller=127.0.0.1:{port}",
                        *self._flags,
                        *([f"--hosts={json.dumps(hosts)}"] if hosts else []),
                    ],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | {TOKEN_VARIABLE: context.token},
                    start_new_session=True,
                    pass_fds=[descriptor for host in hosts.values() for descriptor in host],
                )
            assert server.stdin and server.stdout
            try:
                async with trio.open_nursery() as watching:
                    watching.start_soon(self._watch, server.stdout, context)
                    await self._command([("start", name) for name in context.names])
                    yield
                    watching.cancel_scope.cancel()
            finally:
                with trio.move_on_after(EXIT_SECONDS, shield=True):
                    await server.stdin.aclose()
                    await server.stdout.aclose()
                    await server.wait()
                with trio.CancelScope(shield=True):
                    server.kill()
                    await server.wait()
            nursery.cancel_scope.cancel()

    async def act(self, action: str, name: str) -> None:
        await self._command([(action, name)])

    async def _command(self, commands: list[tuple[str, str]]) -> None:
        """Send the fork server these commands, each an action and the name of a node."""
        assert self._server and self._server.stdin
        lines = "".join(json.dumps(command) + "\n" for command in commands)
        # If the server has gone, `_watch` says so.
        with suppress(trio.BrokenResourceError):
            async with self._writing:
                await self._server.stdin.send_all(lines.encode())

    @staticmethod
    async def _watch(output: trio.abc.ReceiveStream, context: LaunchContext) -> None:
        """Tell the controller of each node that the fork server says has ended."""
        unread = b""
        async for data in output:
            *lines, unread = (unread + data).split(b"\n")
            for name, code in map(json.loads, lines):
                if code < 0:
                    context.ended(name, f"was killed by {signal.Signals(-code).name}")
                else:
                    context.ended(name, f"exited with status {code}")
        raise RunError("the process that starts the nodes has ended")
