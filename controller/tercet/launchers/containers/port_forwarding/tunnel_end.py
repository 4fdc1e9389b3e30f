"""What the host end and the gateway end share: moving datagrams between UDP ports and the tunnel.

Both use a node's own `Proxy` for their ports, with the tunnel in the place of the coded network. So clients,
a server's further ports and drops are all treated as they are with processes.
"""

from collections import Counter
from collections.abc import Mapping

import trio

from tercet_node.control.channel import Channel
from tercet_node.control.messages import Feed
from tercet_node.daemon import udp
from tercet_node.daemon.applications.proxy import MAX_CLIENTS, AppPortError, Proxy
from tercet_node.daemon.applications.target_socket import MAX_SIDES
from tercet_node.daemon.poller import Poller
from tercet_node.roles import AppPort, Setup
from tercet_node.testbed.recorder import Recorder

# What one round of reading may take. While the tunnel is full nothing is read, and the ports' buffers fill.
MAX_WAITING_BYTES = 16 << 20
# Drops are counted this often, which is as often as a node reports.
COUNT_SECONDS = 0.1


def most_descriptors(app_port: AppPort) -> int:
    """Return the most sockets that a `Proxy` may open for this port."""
    if app_port.listen:
        return 1 + MAX_SIDES
    return MAX_CLIENTS * (1 if udp.LINUX else 2)


class TunnelEnd:
    """One end of a source's port forwarding.

    To its `Proxy` it looks like a node. That is why it has `setup`, `recorder`, `outgoing`,
    `for_applications` and `enter`.
    """

    def __init__(self, setup: Setup, reported_as: Mapping[str, str | None]) -> None:
        """Open the ports of `setup`, or raise AppPortError.

        `reported_as` gives another name to each counter of drops that means something else at this end. None
        leaves a counter out.
        """
        self._reported_as = reported_as
        self.setup = setup
        self.recorder = Recorder()
        self.for_applications: list[bytes] = []
        # A node has a queue for each stream. Here, every stream leads into the tunnel.
        self.outgoing = {app_port.stream: self for app_port in setup.app_ports}
        self._waiting: list[bytes] = []
        self._waiting_bytes = 0
        self._poller = Poller()
        try:
            self.proxy = Proxy(self, self._poller, lambda: 0)
        except AppPortError:
            self._poller.close()
            raise

    def enter(self, message: bytes, now_ns: int) -> bool:
        """Queue a message for the tunnel, and return whether there was room for it."""
        if self._waiting_bytes + len(message) > MAX_WAITING_BYTES:
            return False
        self._waiting.append(message)
        self._waiting_bytes += len(message)
        return True

    def let_out(self, feed: Feed) -> None:
        """Pass messages that have come through the tunnel on to their UDP receivers."""
        self.for_applications += feed.messages
        self.proxy.let_out()

    @property
    def drops(self) -> Counter[str]:
        """The datagrams dropped at this end so far, under the names by which they are reported."""
        drops: Counter[str] = Counter()
        for name, count in self.recorder.others.items():
            reported_name = self._reported_as.get(name, name)
            if count and reported_name:
                drops[reported_name] += count
        return drops

    async def carry(self, channel: Channel) -> None:
        """Send the datagrams that arrive at the ports through the tunnel, until cancelled."""
        while True:
            with trio.move_on_after(COUNT_SECONDS):
                await self._poller.readable()
            await self._read_ports(channel)

    async def flush(self, channel: Channel) -> None:
        """Send all that has arrived, unless a flood keeps it coming, and take no more."""
        for _ in range(udp.MAX_DRAINS):
            if not await self._read_ports(channel):
                break
        self.proxy.closed = True
        await self._send_waiting(channel)  # what `let_out` took from a forgotten client in the meantime

    async def _read_ports(self, channel: Channel) -> bool:
        """Read each port that has datagrams, and send those on. Return whether any port had some."""
        was_any_ready = self._poller.serve(0)
        await self._send_waiting(channel)
        return was_any_ready

    async def _send_waiting(self, channel: Channel) -> None:
        if self._waiting:
            messages, self._waiting, self._waiting_bytes = tuple(self._waiting), [], 0
            await channel.send(Feed(0, messages))

    def close(self) -> None:
        """Count the datagrams that came too late, and close the ports."""
        self.proxy.finish()
        self.proxy.count_overflows()
        self.proxy.close()
        self._poller.close()
