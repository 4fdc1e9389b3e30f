"""The little that Tercet reads of an IPv4 or IPv6 packet: where it goes, its flow, and where it ends.

Its first `HEADERS_BYTES` are enough for all of that.
"""

from collections.abc import Iterator

HEADERS_BYTES = 64
_LEAST_BYTES = {4: 20, 6: 40}
_WITH_PORTS = frozenset((6, 17, 33, 132, 136))  # TCP, UDP, DCCP, SCTP and UDP-Lite
_IPV6_FRAGMENT = 44


def _length(data: bytes, start: int) -> int:
    if data[start] >> 4 == 4:
        return data[start + 2] << 8 | data[start + 3]
    return 40 + (data[start + 4] << 8 | data[start + 5])


def is_whole(packet: bytes, size: int) -> bool:
    """Whether it is as long as its header says. A raw socket can send anything."""
    return size > 0 and size >= _LEAST_BYTES.get(packet[0] >> 4, size + 1) and _length(packet, 0) == size


def destination(data: bytes, start: int = 0) -> bytes:
    return data[start + 16 : start + 20] if data[start] >> 4 == 4 else data[start + 24 : start + 40]


def flow(packet: bytes) -> bytes:
    """The protocol, addresses and ports. Fragments count without ports, so that they stay in order."""
    if packet[0] >> 4 != 4:
        return packet[6:7] + packet[8 : 44 if packet[6] in _WITH_PORTS else 40]
    key, is_fragment = packet[9:10] + packet[12:20], fragment_id(packet) >= 0
    start = 4 * (packet[0] & 0xF)
    return key + packet[start : start + 4] if packet[9] in _WITH_PORTS and not is_fragment else key


def fragment_id(packet: bytes) -> int:
    """The number that the fragments of one datagram share, or -1 if the packet is no fragment."""
    if packet[0] >> 4 == 4:
        return packet[4] << 8 | packet[5] if packet[6] & 0x3F or packet[7] else -1
    return int.from_bytes(packet[44:48]) if packet[6] == _IPV6_FRAGMENT else -1


def split(data: bytes, start: int, prefix_bytes: int) -> Iterator[bytes]:
    """The whole packets that lie end to end from `start` on, each with its prefix."""
    while start < len(data):
        end = start + prefix_bytes + _length(data, start + prefix_bytes)
        yield data[start:end]
        start = end
