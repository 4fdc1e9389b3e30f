"""The end of port forwarding that runs in the controller, where the user's applications can reach it."""

from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace

import trio

from tercet.errors import InputError, RunError
from tercet.launchers.containers.port_forwarding.gateway_end import entrance_at
from tercet.launchers.containers.port_forwarding.tunnel_end import TunnelEnd
from tercet_node.control.channel import Channel
from tercet_node.control.messages import Close, Feed, Ready, Stop
from tercet_node.control.records import Report
from tercet_node.daemon.applications.proxy import AppPortError
from tercet_node.roles import Setup

# The gateway is running when it is asked, so only one that is too old to forward ports takes this long.
ANSWER_SECONDS = 20


class HostEnd:
    """Holds one source's application ports on this host. `PortForwarder` describes its methods."""

    def __init__(self, setup: Setup, open_to_gateway: Callable[[str], trio.abc.Stream]) -> None:
        """`open_to_gateway` opens a connection in the tunnel, for the source at a given IP address."""
        self._setup = setup
        self._open_to_gateway = open_to_gateway
        try:
            # The source counts the clients that are forgotten unanswered, so they are not counted here too.
            self._end = TunnelEnd(setup, {"exit_unanswered_client": None})
        except AppPortError as error:
            raise InputError(str(error)) from None
        self._ports = ExitStack()  # it closes the ports only once, however often `close` is called
        self._ports.callback(self._end.close)
        self.listening = self._end.proxy.listening
        self._gateway_drops: dict[str, int] = {}
        self._begun, self._flushed, self._finished = trio.Event(), trio.Event(), trio.Event()

    async def serve(self, source: str, task_status: trio.TaskStatus[Setup]) -> None:
        self._channel = channel = Channel(self._open_to_gateway(source))
        channel.trust()
        ready = None
        with trio.move_on_after(ANSWER_SECONDS):
            await channel.send(self._setup)
            ready = await channel.receive()
        if not isinstance(ready, Ready):
            raise RunError("the gateway carries no applications: build its image from this version of Tercet")
        # The source must listen in its container, and send to the gateway end in place of the targets.
        targets = dict(ready.app_ports)
        app_ports = [
            replace(app_port, listen=entrance_at(source, app_port), target=targets.get(app_port.route))
            for app_port in self._setup.app_ports
        ]
        task_status.started(replace(self._setup, app_ports=tuple(app_ports)))
        await self._begun.wait()
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._end.carry, channel)
            await self._listen()
            nursery.cancel_scope.cancel()
        self.close()
        self._finished.set()

    def begin(self) -> None:
        self._begun.set()

    async def _listen(self) -> None:
        """Act on the gateway end's messages, up to its final report."""
        while True:
            match message := await self._channel.receive():
                case Feed():
                    self._end.let_out(message)
                case Ready():
                    self._flushed.set()
                case Report():
                    self._gateway_drops = dict(message.totals)
                    if message.final:
                        return

    async def flush(self) -> None:
        await self._end.flush(self._channel)
        await self._channel.send(Close())
        await self._flushed.wait()

    async def with_drops(self, report: Report) -> Report:
        if report.final:
            await self._channel.send(Stop())
            await self._finished.wait()
        else:
            self._end.proxy.count_overflows()
        totals = Counter(dict(report.totals))
        totals.update(self._end.drops)
        totals.update(self._gateway_drops)
        return replace(report, totals=tuple(totals.items()))

    def close(self) -> None:
        self._ports.close()
