"""One end of the way by which a source's applications cross the tunnel. It runs in the nodes' image too.

    application ─UDP─ controller ═tunnel═ gateway ─UDP─ source

The controller holds the source's doors on the host. The gateway holds their mirror image, so that to the
source it is the clients and the target. Both use a node's own `Doors`, with the tunnel as their network, so
clients, a server's further ports and drops are treated as with processes.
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
# As often as a node reports.
COUNT_SECONDS = 0.1


def most_descriptors(app_port: AppPort) -> int:
    if app_port.listen:
        return 1 + MAX_SIDES
    return MAX_CLIENTS * (1 if udp.LINUX else 2)


class Crossing:
    def __init__(self, setup: Setup, renamed: Mapping[str, str | None]) -> None:
        """Raises DoorError. `renamed` has the counters that mean something else here, or nothing."""
        self._renamed = renamed
        self.setup = setup
        self.recorder = Recorder()
        self.for_applications: list[bytes] = []
        self.outgoing = {
            app_port.stream: self for app_port in setup.app_ports
        }  # every stream leads into the tunnel
        self._waiting: list[bytes] = []
        self._waiting_bytes = 0
        self._poller = Poller()
        try:
            self.proxy = Proxy(self, self._poller, lambda: 0)
        except AppPortError:
            self._poller.close()
            raise

    def enter(self, message: bytes, now_ns: int) -> bool:
        if self._waiting_bytes + len(message) > MAX_WAITING_BYTES:
            return False
        self._waiting.append(message)
        self._waiting_bytes += len(message)
        return True

    def let_out(self, feed: Feed) -> None:
        self.for_applications += feed.messages
        self.proxy.let_out()

    @property
    def drops(self) -> Counter[str]:
        drops: Counter[str] = Counter()
        for name, count in self.recorder.others.items():
            if count and (known_as := self._renamed.get(name, name)):
                drops[known_as] += count
        return drops

    async def carry(self, channel: Channel) -> None:
        """Send what enters, until cancelled."""
        while True:
            with trio.move_on_after(COUNT_SECONDS):
                await self._poller.readable()
            await self._take(channel)

    async def flush(self, channel: Channel) -> None:
        """Send all that has arrived, unless a flood keeps it coming, and take no more."""
        for _ in range(udp.MAX_DRAINS):
            if not await self._take(channel):
                break
        self.proxy.closed = True
        await self._send(channel)  # what `let_out` took from a forgotten client in the meantime

    async def _take(self, channel: Channel) -> bool:
        ready = self._poller.serve(0)
        await self._send(channel)
        return ready

    async def _send(self, channel: Channel) -> None:
        if self._waiting:
            messages, self._waiting, self._waiting_bytes = tuple(self._waiting), [], 0
            await channel.send(Feed(0, messages))

    def close(self) -> None:
        """Count what came too late, and give up the ports."""
        self.proxy.finish()
        self.proxy.count_overflows()
        self.proxy.close()
        self._poller.close()
