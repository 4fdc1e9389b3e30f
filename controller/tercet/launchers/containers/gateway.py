"""The gateway, which nodes on a testbed's internal network take for their controller.

It runs in the nodes' image. It accepts the nodes' control connections and tunnels them over its standard
streams, with the datagrams of applications. When its input closes, however the controller ended, it exits,
and the nodes follow because their connections close.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path

import trio

from tercet.launchers.accepting import listen, shortage
from tercet.launchers.containers.names import CONTROL_PORT
from tercet.launchers.containers.port_forwarding.gateway_end import serve_gateway_end
from tercet.launchers.containers.tunnel import Tunnel
from tercet_node.daemon import descriptors

# This is enough for a socket for every client, even with as many forwards as a run can have.
_WANTED_DESCRIPTORS = 1 << 17


def boot_id() -> str | None:
    """Return the id of the running kernel. Processes that see the same id share a clock."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text()
    except OSError:
        return None


async def splice(node: trio.abc.Stream, controller: trio.abc.Stream) -> None:
    """Copy bytes both ways between two streams. All that one side sent before it closed reaches the other."""

    async def copy_to_controller() -> None:
        async with controller:
            with suppress(trio.BrokenResourceError):
                async for data in node:
                    await controller.send_all(data)

    async with node, trio.open_nursery() as nursery:
        nursery.start_soon(copy_to_controller)
        with suppress(trio.ClosedResourceError):
            async for data in controller:
                # A node that has died may still have reports waiting to be read.
                with suppress(trio.BrokenResourceError):
                    await node.send_all(data)
        nursery.cancel_scope.cancel()


async def _serve(nodes: int) -> None:
    pipes = trio.StapledStream(trio.lowlevel.FdStream(os.dup(1)), trio.lowlevel.FdStream(os.dup(0)))
    tunnel = Tunnel(pipes, at_gateway=True)

    async def accept(stream: trio.abc.Stream, peer: str) -> None:
        if not tunnel.full:
            await splice(stream, tunnel.open(peer))

    async with trio.open_nursery() as nursery:
        await listen(nursery, accept, nodes, None, CONTROL_PORT)
        descriptors.make_room(_WANTED_DESCRIPTORS)
        tunnel.greet([boot_id(), int(Path("/sys/class/net/eth0/mtu").read_text())])
        await tunnel.run(None, lambda stream, source: nursery.start_soon(serve_gateway_end, stream, source))
        nursery.cancel_scope.cancel()


def main(nodes: int) -> None:
    if lack := shortage(nodes):
        sys.exit(f"{lack}, which for containers is the engine's `default-ulimits`")
    trio.run(_serve, nodes)


if __name__ == "__main__":
    main(int(sys.argv[1]))
