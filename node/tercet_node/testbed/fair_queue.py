"""The entrance of a stream that carries IP: fq_codel (RFC 8290). It reads no clock.

Flows take turns, and one that has just woken goes first, so a ping does not wait behind a download. Each
flow has its own CoDel (RFC 8289), which drops packets once its queue has stood for an interval.

With slots the quantum is 0 and a turn is one packet, since a packet takes a slot whatever its length.

The fragments of one IP datagram come all at once, and are of no use without each other. So CoDel judges the
datagram by the wait of its first fragment, and a drop takes all of its fragments that wait.
"""

from collections import deque
from collections.abc import Callable
from itertools import chain
from math import sqrt
from zlib import crc32

from tercet_node.roles import IP_ENVELOPE, Queueing

FLOWS = 1024
# A full queue drops half the packets of its fullest flow, but at most so many. So a flood is cheap.
_MOST_SHED = 64
# A queue that stands again within so many intervals is dropped from at the rate that worked before.
_MEMORY_INTERVALS = 16


class _Flow:
    def __init__(self) -> None:
        self.waiting: deque[tuple[int, bytes, bool]] = deque()
        """When each packet entered, the packet, and whether it is a further fragment of the one before."""
        self.waiting_bytes = 0
        self.last_fragment_id = -1
        self.is_listed = False
        self.turn_bytes = 0
        self.standing_at_ns: int | None = None
        self.is_dropping = False
        self.next_drop_ns = 0
        self.drops = self.earlier_drops = 0

    def pop(self) -> tuple[int, bytes]:
        entered_ns, data, _ = self.waiting.popleft()
        self.waiting_bytes -= len(data)
        return entered_ns, data

    def drop(self, least: int) -> int:
        """Drop so many of the oldest packets, and any further fragments of the last. Return how many."""
        count = 0
        while self.waiting and (count < least or self.waiting[0][2]):
            self.pop()
            count += 1
        return count

    def has_second_datagram(self, now_ns: int) -> bool:
        place = 1
        while place < len(self.waiting) and self.waiting[place][2]:
            place += 1
        return place < len(self.waiting) and self.waiting[place][0] <= now_ns


class FairQueue:
    def __init__(self, queueing: Queueing, count: Callable[[str, int], None]) -> None:
        self._queueing = queueing
        self._count = count
        self._flows: dict[int, _Flow] = {}
        # Those of --forward and --attach take turns as one flow. They are promised no early drop.
        self._datagrams = _Flow()
        self._new: deque[_Flow] = deque()
        self._old: deque[_Flow] = deque()
        self._packets = 0

    @property
    def datagrams(self) -> int:
        return len(self._datagrams.waiting)

    def put_datagram(self, message: bytes, now_ns: int) -> None:
        self._put(self._datagrams, message, now_ns, -1)

    def put_packet(self, key: bytes, packet: bytes, now_ns: int, fragment_id: int = -1) -> None:
        """`key` is the same for all packets of a flow, and `fragment_id` for all fragments of a datagram."""
        if (place := crc32(key) % FLOWS) not in self._flows:
            self._flows[place] = _Flow()
        self._put(self._flows[place], packet, now_ns, fragment_id)
        self._packets += 1
        if self._packets > self._queueing.limit:
            listed = (flow for flow in chain(self._old, self._new) if flow is not self._datagrams)
            fullest = max(listed, key=lambda flow: flow.waiting_bytes)
            shed = fullest.drop(min(_MOST_SHED, len(fullest.waiting) // 2) or 1)
            self._packets -= shed
            self._count("entrance_overload", shed)

    def _put(self, flow: _Flow, data: bytes, now_ns: int, fragment_id: int) -> None:
        flow.waiting.append((now_ns, data, 0 <= fragment_id == flow.last_fragment_id))
        flow.waiting_bytes += len(data)
        flow.last_fragment_id = fragment_id
        if not flow.is_listed:
            flow.is_listed = True
            self._new.append(flow)

    def has_due(self, now_ns: int) -> bool:
        return self._whose_turn(now_ns) is not None

    def take(self, now_ns: int) -> tuple[int, bytes]:
        """The next message, and when its first packet entered. One must be due."""
        turn = self._whose_turn(now_ns)
        assert turn
        self._drop_early(turn[1], now_ns)
        entered_ns, first = self._serve(*turn)
        if turn[1] is self._datagrams:
            return entered_ns, first
        parts, room = [IP_ENVELOPE, first], self._queueing.bundle_bytes - len(first)
        while room > 0 and (turn := self._whose_turn(now_ns)):
            self._drop_early(flow := turn[1], now_ns)
            if flow is self._datagrams or len(flow.waiting[0][1]) > room:
                break
            parts.append(self._serve(*turn)[1])
            room -= len(parts[-1])
        return entered_ns, b"".join(parts)

    def _whose_turn(self, now_ns: int) -> tuple[deque[_Flow], _Flow] | None:
        for flows in self._new, self._old:
            place = 0
            while place < len(flows):
                flow = flows[place]
                if not flow.waiting:
                    del flows[place]
                    flow.is_listed = False
                elif flow.waiting[0][0] <= now_ns:
                    return flows, flow
                else:  # it came after the start of a slot that is being made up
                    place += 1
        return None

    def _serve(self, flows: deque[_Flow], flow: _Flow) -> tuple[int, bytes]:
        entry = flow.pop()
        self._packets -= flow is not self._datagrams
        flow.turn_bytes += len(entry[1])
        # Even an emptied flow goes to the back, or it could be new in every turn and starve the others.
        if flow.turn_bytes >= self._queueing.bundle_bytes or not flow.waiting:
            flow.turn_bytes = 0
            flows.remove(flow)
            self._old.append(flow)
        return entry

    def _stands(self, flow: _Flow, now_ns: int) -> bool:
        """Whether the wait has been above the target for an interval. A last datagram is no queue."""
        if now_ns - flow.waiting[0][0] < self._queueing.target_ns or not flow.has_second_datagram(now_ns):
            flow.standing_at_ns = None
            return False
        if flow.standing_at_ns is None:
            flow.standing_at_ns = now_ns + self._queueing.interval_ns
        return now_ns >= flow.standing_at_ns

    def _drop_early(self, flow: _Flow, now_ns: int) -> None:
        if flow.waiting[0][2]:
            return  # its datagram has begun to leave
        interval_ns = self._queueing.interval_ns
        while flow is not self._datagrams and self._stands(flow, now_ns):
            if not flow.is_dropping:
                is_recent = now_ns - flow.next_drop_ns < _MEMORY_INTERVALS * interval_ns
                flow.drops = flow.earlier_drops = max(1, (flow.drops - flow.earlier_drops) * is_recent)
                flow.is_dropping, flow.next_drop_ns = True, now_ns
            elif now_ns >= flow.next_drop_ns:
                flow.drops += 1
            else:
                return
            flow.next_drop_ns += int(interval_ns / sqrt(flow.drops))
            dropped = flow.drop(1)
            self._packets -= dropped
            self._count("entrance_early_drop", dropped)
        flow.is_dropping = False

    def clear(self) -> int:
        """Drop all that waits, and return how much that was."""
        dropped, self._packets = self._packets + self.datagrams, 0
        for flow in chain(self._new, self._old):
            flow.drop(len(flow.waiting))
        return dropped
