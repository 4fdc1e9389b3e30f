"""What `--ip` gives each source: its addresses, its routes, and the settings of its packet queues."""

import socket
from collections.abc import Sequence
from dataclasses import dataclass
from ipaddress import ip_address
from itertools import combinations
from math import ceil

from tercet.experiment.epoch import Epoch
from tercet.experiment.free_running import bundle_bytes
from tercet.phrases import counted
from tercet_node.daemon import udp
from tercet_node.roles import Interface, Queueing, Stream

DEFAULT_MTU = 1500
MIN_MTU = 1280  # IPv6 needs it
# CoDel's usual target and interval. A slow path gets longer ones.
_TARGET_NS, _INTERVAL_NS = 5_000_000, 100_000_000
# The limits of a queue's length. Even the shortest must hold all fragments of the longest IP packet.
_LEAST_PACKETS, _MOST_PACKETS = 64, 1024
# A delivery is confirmed by way of the next report and the controller. This leaves room for a busy one.
_CONFIRMATION_NS = 300_000_000


@dataclass(frozen=True)
class Station:
    """A source as an IP host."""

    name: str
    ipv4: str
    ipv6: str | None
    """None where the kernel has no IPv6."""
    interface: Interface


def stations(first: Epoch, mtu: int, slot_ns: int) -> tuple[Station, ...]:
    """One for each source. `slot_ns` is 0 if no slots pace the nodes."""
    names, has_ipv6 = first.plan.sources, _has_ipv6()
    texts = [(f"10.77.0.{n}", f"fd77::{n}" if has_ipv6 else None) for n in _host_numbers(names)]
    packed = [tuple(ip_address(text).packed for text in pair if text) for pair in texts]
    if slot_ns:
        bundled, queues = 0, {stream: _queueing(first, stream, slot_ns) for stream in first.streams}
    else:
        bundled = bundle_bytes(first.lanes, udp.granted_bytes())
        queues = {
            stream: Queueing(stream.id, _TARGET_NS, _INTERVAL_NS, _MOST_PACKETS, bundled)
            for stream in first.streams
        }
    # TCP's offload hands over segments longer than the MTU. That pays only if a message holds several
    # packets.
    offload_bytes = bundled if bundled > 2 * mtu else 0
    found = []
    for source, name in enumerate(names):
        streams = {
            end: stream for end in range(len(names)) if (stream := stream_between(first.streams, source, end))
        }
        routes = tuple((address, stream.id) for end, stream in streams.items() for address in packed[end])
        own_queues = tuple(queues[stream] for stream in dict.fromkeys(streams.values()))
        interface = Interface(packed[source], mtu, routes, own_queues, offload_bytes)
        found.append(Station(name, *texts[source], interface))
    return tuple(found)


def stream_between(streams: Sequence[Stream], source: int, destination: int) -> Stream | None:
    """The unicast stream if there is one, or else the multicast one."""
    # Multicast streams come first in a plan.
    found = (one for one in reversed(streams) if one.source == source and destination in one.destinations)
    return next(found, None)


def unreachable_notes(first: Epoch) -> list[str]:
    names = first.plan.sources
    pairs = [pair for pair in combinations(range(len(names)), 2) if not stream_between(first.streams, *pair)]
    if not pairs:
        return []
    more = f", nor between {counted(len(pairs) - 1, 'other pair')}" if pairs[1:] else ""
    return [f"this plan carries no packets between {names[pairs[0][0]]} and {names[pairs[0][1]]}{more}"]


def _host_numbers(names: Sequence[str]) -> list[int]:
    """The last part of each source's address: its name if all are numbers that fit, else 1, 2, 3, …"""
    if set(names) <= set(map(str, range(1, 255))):
        return list(map(int, names))
    return list(range(1, len(names) + 1))


def _has_ipv6() -> bool:
    try:
        socket.socket(socket.AF_INET6, socket.SOCK_DGRAM).close()
    except OSError:
        return False
    return True


def _queueing(first: Epoch, stream: Stream, slot_ns: int) -> Queueing:
    """CoDel's settings for a stream that slots pace. They follow from its rate and its latency."""
    packet_ns = slot_ns / first.rate(stream)
    hops = first.plan.longest_path
    one_way_ns = slot_ns * (first.bound or first.parity_group.longest(hops * first.lanes[0].hop_slots))
    # The target must be above one packet's time. And after a drop CUBIC cuts its window to 0.7, so it takes a
    # queue of 3/7 of a round trip to keep the lane busy.
    target_ns = max(_TARGET_NS, ceil(2 * packet_ns), 2 * one_way_ns * 3 // 7)
    # The interval covers a round trip with its queue, so that TCP has reacted to one drop before the next.
    interval_ns = max(_INTERVAL_NS, 3 * one_way_ns, 2 * target_ns)
    limit = min(max(_LEAST_PACKETS, ceil(interval_ns / packet_ns)), _MOST_PACKETS)
    # The source takes no more packets while this many messages are unconfirmed. That allows each three times
    # the bound, for repairs. A scheme that promises no bound gets no such limit.
    in_flight = ceil((3 * one_way_ns + _CONFIRMATION_NS) / packet_ns) + len(stream.substreams)
    return Queueing(stream.id, target_ns, interval_ns, limit, unconfirmed=first.bound and in_flight)
