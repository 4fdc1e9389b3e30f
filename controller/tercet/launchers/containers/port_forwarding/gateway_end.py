"""The end of port forwarding that runs in the gateway. A source takes it for the host's applications."""

from contextlib import closing
from dataclasses import replace

import trio

from tercet.launchers.containers.names import FIRST_ENTRANCE_PORT
from tercet.launchers.containers.port_forwarding.tunnel_end import COUNT_SECONDS, TunnelEnd
from tercet_node.control.channel import Channel
from tercet_node.control.messages import Close, Feed, Ready, Stop
from tercet_node.control.records import Report
from tercet_node.daemon import udp
from tercet_node.roles import Address, AppPort, Setup

# This end faces the other way, so entrance and exit change places. A datagram that enters here has just left
# the coded network, and one that leaves here is about to enter it.
_REPORTED_AS = {
    "entrance_overload": "exit_error",
    "entrance_kernel_overflow": "exit_error",
    "entrance_closed": "exit_error",
    "exit_error": "entrance_overload",
    "exit_unanswered_client": None,  # only the source at a forward's exit counts these
}


def entrance_at(source: str, app_port: AppPort) -> Address | None:
    """Return where the source at this IP address listens in its container, if the port has an entrance."""
    return (source, FIRST_ENTRANCE_PORT + app_port.route) if app_port.listen else None


def _facing_source(app_port: AppPort, source: str) -> AppPort:
    """Turn a port round: listen where the source would send to a target, and send to where it listens."""
    gateway_address = udp.route_to((source, FIRST_ENTRANCE_PORT))[0]
    listen = (gateway_address, 0) if app_port.target else None
    return replace(app_port, listen=listen, target=entrance_at(source, app_port))


def _report(end: TunnelEnd, final: bool = False) -> Report:
    """Return a report that holds only this end's drops."""
    totals = tuple(end.drops.items())
    return Report(
        epoch=0, tables=(), totals=totals, silent=(), heard=(), payloads=(), captured=(), final=final
    )


async def serve_gateway_end(stream: trio.abc.Stream, source: str) -> None:
    """Forward for the source at this IP address, until the host end on `stream` says Stop."""
    channel = Channel(stream)
    channel.trust()
    setup = await channel.receive()
    assert isinstance(setup, Setup)
    app_ports = tuple(_facing_source(app_port, source) for app_port in setup.app_ports)
    end = TunnelEnd(replace(setup, app_ports=app_ports), _REPORTED_AS)
    with closing(end):
        await channel.send(Ready(0, end.proxy.listening))
        async with trio.open_nursery() as nursery:
            nursery.start_soon(end.carry, channel)
            nursery.start_soon(_keep_reporting, end, channel)
            while not isinstance(message := await channel.receive(), Stop):
                if isinstance(message, Feed):
                    end.let_out(message)
                elif isinstance(message, Close):
                    await channel.send(Ready(0))
            await end.flush(channel)
            end.proxy.finish()
            end.proxy.count_overflows()
            await channel.send(_report(end, final=True))
            nursery.cancel_scope.cancel()


async def _keep_reporting(end: TunnelEnd, channel: Channel) -> None:
    """Tell the host end of the drops whenever they have changed."""
    last_report = _report(end)
    while True:
        await trio.sleep(COUNT_SECONDS)
        end.proxy.count_overflows()
        report = _report(end)
        if report != last_report:
            last_report = report
            await channel.send(report)
