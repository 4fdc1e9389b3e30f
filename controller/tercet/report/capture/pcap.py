"""The captured datagrams as a pcap file. Nodes see only payloads, so IP and UDP headers are made here."""

import struct
from bisect import bisect_right
from collections.abc import Callable
from functools import cache
from ipaddress import IPv4Address, IPv6Address, ip_address
from itertools import pairwise
from operator import itemgetter
from pathlib import Path

from tercet.measurement.findings import Findings
from tercet.measurement.records import Span
from tercet_node.roles import Address
from tercet_node.wire import tag

_NANOSECOND_MAGIC, _RAW_IP, _SNAP_BYTES, _UDP, _HOP_LIMIT = 0xA1B23C4D, 101, 1 << 18, 17, 64
_FILE_HEADER = struct.pack("<IHHiIII", _NANOSECOND_MAGIC, 2, 4, 0, 0, _SNAP_BYTES, _RAW_IP)


def write_pcap(findings: Findings, path: Path) -> None:
    """A packet's time is its arrival, counted from the start of slot 0."""
    with path.open("wb") as file:
        file.write(_FILE_HEADER)
        for earlier, piece in pairwise([findings.pieces[0], *findings.pieces]):
            epoch_of = _epoch_finder(findings, Span(earlier.start_ns, piece.end_ns))
            packets = sorted(findings.records.packets(piece), key=itemgetter(0))
            for arrived_ns, sender, receiver, _, _, datagram in packets:
                packet = ip_packet(sender, receiver, epoch_of(datagram, arrived_ns), datagram)
                file.write(struct.pack("<IIII", *divmod(max(arrived_ns, 0), 10**9), len(packet), len(packet)))
                file.write(packet)


def _epoch_finder(findings: Findings, sent: Span) -> Callable[[bytes, int], int]:
    """A function that gives a datagram's epoch, from its bytes and its time of arrival.

    A datagram can arrive after its epoch has ended, so the time is used only if its sender left no record.
    """
    starts_ns = [epoch.start_slot * findings.design.slot_ns for epoch in findings.ledger.epochs[1:]]
    recorded: dict[int, int] = {}
    for rows in findings.records.batches("departures", sent) if starts_ns else ():
        recorded.update(zip(rows["tag"].tolist(), rows["epoch"].tolist(), strict=True))
    return lambda datagram, arrived_ns: recorded.get(tag(datagram), bisect_right(starts_ns, arrived_ns))


@cache
def host_bytes(host: str) -> bytes:
    """Sixteen bytes; an IPv4 address is mapped."""
    address = ip_address(host)
    return (IPv6Address(f"::ffff:{address}") if isinstance(address, IPv4Address) else address).packed


_MAPPED = host_bytes("0.0.0.0")[:12]


def _checksum(data: bytes) -> bytes:
    """The ones' complement sum of 16-bit words is the remainder of the whole number by 0xFFFF."""
    return (0xFFFF - (int.from_bytes(data) << 8 * (len(data) % 2)) % 0xFFFF).to_bytes(2)


def ip_packet(sender: Address, receiver: Address, epoch: int, datagram: bytes) -> bytes:
    """The datagram with IP and UDP headers.

    The dissector needs the epoch to read Tercet's header, but no datagram carries it. So it is put into the
    IPv4 identification or the IPv6 flow label.
    """
    source, target, length = host_bytes(sender[0]), host_bytes(receiver[0]), 8 + len(datagram)
    if source.startswith(_MAPPED) and target.startswith(_MAPPED):
        hosts = source[12:] + target[12:]
        front = struct.pack(">BBHHHBB", 0x45, 0, 20 + length, epoch & 0xFFFF, 0, _HOP_LIMIT, _UDP)
        header = front + _checksum(front + hosts) + hosts
    else:
        hosts = source + target
        header = struct.pack(">IHBB", 6 << 28 | epoch & 0xFFFF, length, _UDP, _HOP_LIMIT) + hosts
    udp = struct.pack(">HHH", sender[1], receiver[1], length)
    return header + udp + _checksum(hosts + struct.pack(">HH", _UDP, length) + udp + datagram) + datagram
