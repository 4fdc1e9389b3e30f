"""The gateway's end of a crossing: to a source, it is the host's applications."""

from contextlib import closing
from dataclasses import replace

import trio

from tercet.launchers.containers.crossing import COUNT_SECONDS, Crossing
from tercet.launchers.containers.names import FIRST_ENTRANCE_PORT
from tercet_node.control.channel import Channel
from tercet_node.control.messages import Close, Feed, Ready, Stop
from tercet_node.control.records import Report
from tercet_node.daemon import udp
from tercet_node.roles import Address, AppPort, Setup

# What enters here has left the network, and what leaves has yet to enter it.
_RENAMED = {
    "entrance_overload": "exit_error",
    "entrance_kernel_overflow": "exit_error",
    "entrance_closed": "exit_error",
    "exit_error": "entrance_overload",
    "exit_unanswered_client": None,  # only the source at a forward's exit counts these
}


def entrance_at(source: str, app_port: AppPort) -> Address | None:
    """Where the source at this IP address listens in its container, if the door listens on the host."""
    return (source, FIRST_ENTRANCE_PORT + app_port.route) if app_port.listen else None


def _mirrored(app_port: AppPort, source: str) -> AppPort:
    own = udp.route_to((source, FIRST_ENTRANCE_PORT))[0]
    return replace(
        app_port, listen=(own, 0) if app_port.target else None, target=entrance_at(source, app_port)
    )


def _report(crossing: Crossing, final: bool = False) -> Report:
    return Report(0, (), tuple(crossing.drops.items()), (), (), (), (), final)


async def serve_mirror(stream: trio.abc.Stream, source: str) -> None:
    """Setup is answered by Ready, Close by Ready once all before it is out, and Stop by the last Report."""
    channel = Channel(stream)
    channel.trust()
    setup = await channel.receive()
    assert isinstance(setup, Setup)
    crossing = Crossing(
        replace(setup, app_ports=tuple(_mirrored(one, source) for one in setup.app_ports)), _RENAMED
    )
    with closing(crossing):
        await channel.send(Ready(0, crossing.proxy.listening))
        async with trio.open_nursery() as nursery:
            nursery.start_soon(crossing.carry, channel)
            nursery.start_soon(_keep_reporting, crossing, channel)
            while not isinstance(message := await channel.receive(), Stop):
                if isinstance(message, Feed):
                    crossing.let_out(message)
                elif isinstance(message, Close):
                    await channel.send(Ready(0))
            await crossing.flush(channel)
            crossing.proxy.finish()
            crossing.proxy.count_overflows()
            await channel.send(_report(crossing, final=True))
            nursery.cancel_scope.cancel()


async def _keep_reporting(crossing: Crossing, channel: Channel) -> None:
    told = _report(crossing)
    while True:
        await trio.sleep(COUNT_SECONDS)
        crossing.proxy.count_overflows()
        if told != (told := _report(crossing)):
            await channel.send(told)
