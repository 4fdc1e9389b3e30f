"""What `--ip` gives each source: its addresses, its routes, and the settings of its entrance."""

import socket
from collections.abc import Sequence
from dataclasses import dataclass
from ipaddress import ip_address
from itertools import combinations
from math import ceil

from tercet.experiment.epoch import Epoch
from tercet.phrases import counted
from tercet_node.daemon import udp
from tercet_node.roles import Interface, Queueing, Stream

DEFAULT_MTU = 1500
MIN_MTU = 1280  # IPv6 needs it
# CoDel's own values, for a path that is short and quick enough.
_TARGET_NS, _INTERVAL_NS = 5_000_000, 100_000_000
# The least must hold the fragments of the longest packet.
_LEAST_PACKETS, _MOST_PACKETS = 64, 1024
# A delivery is confirmed by way of the next report and the controller. This leaves room for a busy one.
_CONFIRMATION_NS = 300_000_000
# Beyond this, the work for each byte outweighs that for each message.
_MOST_BUNDLE_BYTES = 48 << 10


@dataclass(frozen=True)
class Station:
    """A source as an IP host."""

    name: str
    ipv4: str
    ipv6: str | None
    """None where the kernel has no IPv6."""
    interface: Interface


def stations(first: Epoch, mtu: int, slot_ns: int) -> tuple[Station, ...]:
    """One for each source. A `slot_ns` of 0 is free-running."""
    names, has_ipv6 = first.plan.sources, _has_ipv6()
    texts = [(f"10.77.0.{n}", f"fd77::{n}" if has_ipv6 else None) for n in _host_numbers(names)]
    packed = [tuple(ip_address(text).packed for text in pair if text) for pair in texts]
    bundled = 0 if slot_ns else bundle_bytes(first, udp.granted_bytes())
    found = []
    for source, name in enumerate(names):
        ways = {end: way for end in range(len(names)) if (way := stream_between(first.streams, source, end))}
        interface = Interface(
            packed[source],
            mtu,
            tuple((address, way.id) for end, way in ways.items() for address in packed[end]),
            tuple(_queueing(first, way, slot_ns, bundled) for way in dict.fromkeys(ways.values())),
            bundled if bundled > 2 * mtu else 0,
        )
        found.append(Station(name, *texts[source], interface))
    return tuple(found)


def stream_between(streams: Sequence[Stream], source: int, destination: int) -> Stream | None:
    """The unicast stream if there is one, or else the multicast one."""
    ways = (one for one in reversed(streams) if one.source == source and destination in one.destinations)
    return next(ways, None)


def unreachable_note(first: Epoch) -> str | None:
    names = first.plan.sources
    pairs = [pair for pair in combinations(range(len(names)), 2) if not stream_between(first.streams, *pair)]
    if not pairs:
        return None
    more = f", nor between {counted(len(pairs) - 1, 'other pair')}" if pairs[1:] else ""
    return f"this plan carries no packets between {names[pairs[0][0]]} and {names[pairs[0][1]]}{more}"


def _host_numbers(names: Sequence[str]) -> list[int]:
    """Source 5 is host 5, if every source has such a name."""
    if set(names) <= set(map(str, range(1, 255))):
        return list(map(int, names))
    return list(range(1, len(names) + 1))


def _has_ipv6() -> bool:
    try:
        socket.socket(socket.AF_INET6, socket.SOCK_DGRAM).close()
    except OSError:
        return False
    return True


def bundle_bytes(first: Epoch, buffer_bytes: int) -> int:
    """A socket's buffer must hold a full window from two neighbours, and the kernel counts each twice."""
    return min(_MOST_BUNDLE_BYTES, buffer_bytes // (4 * max(lane.window for lane in first.lanes)))


def _queueing(first: Epoch, stream: Stream, slot_ns: int, bundled: int) -> Queueing:
    if not slot_ns:
        return Queueing(stream.id, _TARGET_NS, _INTERVAL_NS, _MOST_PACKETS, bundled)
    packet_ns = slot_ns / first.rate(stream)
    hops = first.plan.longest_path
    one_way_ns = slot_ns * (first.bound or first.parity_group.longest(hops * first.lanes[0].hop_slots))
    # The interval covers a round trip with its queue, so that TCP has answered one drop before the next. The
    # target is above a packet's time. CUBIC cuts its window to 0.7, so a queue of 3/7 of a round trip keeps
    # the lane busy through that.
    target_ns = max(_TARGET_NS, ceil(2 * packet_ns), 2 * one_way_ns * 3 // 7)
    interval_ns = max(_INTERVAL_NS, 3 * one_way_ns, 2 * target_ns)
    limit = min(max(_LEAST_PACKETS, ceil(interval_ns / packet_ns)), _MOST_PACKETS)
    # A message may take three times the bound, for repairs. A scheme that promises none gets no limit.
    unconfirmed = first.bound and ceil((3 * one_way_ns + _CONFIRMATION_NS) / packet_ns) + len(
        stream.substreams
    )
    return Queueing(stream.id, target_ns, interval_ns, limit, unconfirmed=unconfirmed)
