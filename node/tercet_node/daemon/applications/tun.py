"""Where IP packets enter and leave the network at a source (`--ip`): its host's TUN device."""

import os
from collections.abc import Callable, Mapping

from tercet_node.daemon import udp
from tercet_node.daemon.applications import packets
from tercet_node.daemon.hosts import Host
from tercet_node.daemon.poller import Poller
from tercet_node.roles import DEVICE, ENVELOPE_BYTES, Interface
from tercet_node.testbed.traffic import IpStream

# One wake-up reads no more than this, so that a flood cannot keep the node from its slots.
_MAX_READS = 256
# With offload, a virtio_net_hdr before each packet says how to cut it up and what checksum it lacks.
_OFFLOAD_HEADER_BYTES = 10
_SENDING_DROPS = 11  # the column of /proc/net/dev


class TunDevice:
    def __init__(
        self,
        interface: Interface,
        outgoing: Mapping[int, object],
        count: Callable[[str], None],
        host: Host,
        poller: Poller,
        clock: Callable[[], int],
        is_closed: Callable[[], bool],
    ) -> None:
        self._host = host
        self._poller = poller
        self._clock = clock
        self._is_closed = is_closed
        self._count = count
        self._own = frozenset(interface.addresses)
        self._prefix_bytes = _OFFLOAD_HEADER_BYTES if interface.offload_bytes else 0
        self._most_bytes = self._prefix_bytes + max(interface.mtu, interface.offload_bytes)
        self._queues = {
            address: its_stream.queue
            for address, stream in interface.routes
            if isinstance(its_stream := outgoing[stream], IpStream)
        }
        self._overflows = 0
        poller.add(self, self._read)

    def fileno(self) -> int:
        return self._host.device

    def _read(self) -> bool:
        """Return whether more may be waiting."""
        device, now_ns, is_closed = self._host.device, self._clock(), self._is_closed()
        start = self._prefix_bytes
        for _ in range(_MAX_READS):
            try:
                # The kernel cuts a longer one short, and one byte more shows that.
                packet = os.read(device, self._most_bytes + 1)
            except BlockingIOError:
                return False
            except OSError:  # a program has deleted the device, which then stays readable for ever
                if device in self._poller.handlers:
                    self._poller.remove(self)
                return False
            head = packet[start : start + packets.HEADERS_BYTES]
            if len(packet) > self._most_bytes:
                self._count("entrance_oversize")
            elif not (
                packets.is_whole(head, len(packet) - start)
                and (queue := self._queues.get(packets.destination(head)))
            ):
                self._count("entrance_unroutable")
            elif is_closed:
                self._count("entrance_closed")
            else:
                queue.put_packet(packets.flow(head), packet, now_ns, packets.fragment_id(head))
        return True

    def let_out(self, message: bytes) -> None:
        for packet in packets.split(message, ENVELOPE_BYTES, self._prefix_bytes):
            # A multicast stream also brings what is for the other sources.
            if packets.destination(packet, self._prefix_bytes) in self._own:
                try:
                    os.write(self._host.device, packet)
                except OSError:
                    self._count("exit_error")

    def new_overflows(self) -> int:
        """Packets that the kernel dropped because the device's own queue was full."""
        before = self._overflows
        for line in os.pread(self._host.counters, 1 << 16, 0).decode(errors="replace").splitlines():
            name, _, figures = line.partition(":")
            if name.strip() == DEVICE:
                self._overflows = int(figures.split()[_SENDING_DROPS])
        return self._overflows - before

    def drain(self) -> None:
        """Take all that has arrived, unless a flood keeps it coming."""
        for _ in range(udp.MAX_DRAINS):
            if not self._read():
                break
