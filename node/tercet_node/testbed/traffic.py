"""A stream at its source: when messages are due, and what is kept until it is confirmed."""

from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterable
from random import Random
from typing import Final

from tercet_node.roles import Queueing, Substream, Traffic
from tercet_node.scheme import Endpoint
from tercet_node.striping import Stripe
from tercet_node.testbed.fair_queue import FairQueue
from tercet_node.testbed.recorder import Recorder, digest

# Unconfirmed messages are kept for a re-plan. Beyond either limit the source holds back.
MAX_KEPT_MESSAGES = 32_768
MAX_KEPT_BYTES: Final = 64 << 20
# Datagrams from applications that may wait for the network. More are dropped and counted.
MAX_ENTRANCE_MESSAGES: Final = 1024


# A generated message starts with so many random bytes of its own.
_OWN_BYTES: Final = 8
_NOISE_OFFSET_BITS: Final = 12


class _Pace:
    """Turns the slot in which a message is due at full load into that at the run's load.

    A message must keep its place within a *beat*, which is a hub's round of two slots or the trees' frame, or
    it would miss its turn. So a lighter load moves whole beats apart.
    """

    def __init__(self, traffic: Traffic) -> None:
        self._numerator, self._denominator = traffic.load
        self._parity_group = traffic.parity_group
        substream = traffic.stream.substreams[0]
        self._beat = 2 if substream.tree is None else substream.stride
        if self._numerator > self._denominator:  # above full load, messages queue anyway
            self._beat = 1

    def due_slot(self, at_full_load: int) -> int:
        beat = self._beat
        slot = beat * (at_full_load // beat * self._denominator // self._numerator) + at_full_load % beat
        return self._parity_group.slot(slot)


def due_before(traffic: Traffic, slot: int) -> int:
    """How many messages are due before this slot."""
    pace = _Pace(traffic)

    def on(substream: Substream) -> int:
        return bisect_left(range(1 << 62), slot, key=lambda count: pace.due_slot(substream.slot(count)))

    return sum(map(on, traffic.stream.substreams))


class MessageMaker:
    """Random messages, of which all but the first bytes are cut from one long draw.

    Drawing every byte anew would add about 4% to the time of the simulator's benchmark.
    """

    def __init__(self, sizes: tuple[int, int], random: Random) -> None:
        self._least, self._most = sizes
        self._random = random
        self._noise = random.randbytes(self._most + (1 << _NOISE_OFFSET_BITS))

    def make(self) -> bytes:
        size = self._most if self._least == self._most else self._random.randint(self._least, self._most)
        own = self._random.getrandbits(8 * _OWN_BYTES).to_bytes(_OWN_BYTES, "big")
        start = self._random.getrandbits(_NOISE_OFFSET_BITS)
        return own + self._noise[start : start + size - _OWN_BYTES] if size > _OWN_BYTES else own[:size]


def _offer(endpoint: Endpoint, stream: int, message: bytes) -> object:
    """A user's endpoint may answer with any true or false value, where compiled code would demand a bool."""
    offer: Callable[[int, bytes], object] = endpoint.offer
    return offer(stream, message)


class OutgoingStream:
    """Offers a stream's messages to the node's endpoint when they are due.

    A message goes through three queues. One from a file or an application is *waiting* until it is due, and
    a generated one is made then. It is *unoffered* until the endpoint has taken it. Then it is *kept* until
    the controller confirms that all destinations have it, since after a re-plan it must be sent again.
    """

    def __init__(self, traffic: Traffic, seed: int, slot_ns: int, recorder: Recorder) -> None:
        """With slots of 0 ns there is no schedule, and a message is due when the network takes it."""
        self._is_fed_by_ports = traffic.origin == "ports"
        self._stream = traffic.stream.id
        self._slot_ns = slot_ns
        self._recorder = recorder
        random = Random(f"{seed}/stream/{self._stream}")
        self._maker = MessageMaker(traffic.sizes, random) if traffic.origin == "generated" else None
        self._pace = _Pace(traffic)
        self._stripe = Stripe(traffic.stream.substreams)
        self._unscheduled = traffic.count
        self._next_due: int | None = None
        """The slot in which the next message is due. None if there is no further one, or no schedule."""
        self._schedule()
        self._waiting: deque[tuple[int, bytes]] = deque()
        """Each message with the time at which it entered."""
        self._kept: deque[bytes] = deque()
        self._unoffered: deque[bytes] = deque()
        self._most_kept = MAX_KEPT_MESSAGES
        self._kept_bytes = 0
        self._forgotten = 0
        """How many of the stream's first messages are no longer kept."""
        self._confirmed = 0

    def _schedule(self) -> None:
        self._next_due = self._pace.due_slot(self._stripe.slot) if self._unscheduled else None
        self._unscheduled -= 1
        self._stripe.advance()

    @property
    def holds_back(self) -> bool:
        """After `emit` has returned False: whether a message is being held back, which the records note."""
        return True

    def feed(self, messages: Iterable[bytes]) -> None:
        """Take more of a file. The controller feeds only a fixed amount beyond what is confirmed."""
        self._waiting.extend((0, message) for message in messages)

    def enter(self, message: bytes, now_ns: int) -> bool:
        """Take an application's datagram. Return whether there was room for it."""
        if len(self._waiting) >= MAX_ENTRANCE_MESSAGES:
            return False
        self._waiting.append((now_ns, message))
        return True

    def confirm(self, count: int) -> None:
        """Forget the stream's first `count` messages.

        One that has not been offered in this epoch stays even so, because it has a place to fill in the
        stripe.
        """
        self._confirmed = count
        while self._forgotten < count and self._kept:
            self._kept_bytes -= len(self._kept.popleft())
            self._forgotten += 1

    def close(self) -> None:
        self._next_due = None
        if self._is_fed_by_ports:
            self._recorder.count("entrance_closed", len(self._waiting))
            self._waiting.clear()

    def rewind(self, first: int) -> None:
        """Start a new epoch: offer everything again from message `first`."""
        self._kept += self._unoffered
        self.confirm(first)
        self._kept, self._unoffered = deque(), self._kept

    def emit(self, endpoint: Endpoint, now_ns: int) -> bool:
        """Offer all that is due. Return False if some of it was held back."""
        while True:
            if not self._unoffered:
                if not self._has_due(now_ns):
                    endpoint.idle(self._stream, not self._is_fed_by_ports and self._next_due is None)
                    return True
                if not self._take(endpoint, now_ns):
                    return False
            if not _offer(endpoint, self._stream, self._unoffered[0]):
                return False
            self._kept.append(self._unoffered.popleft())

    def _has_due(self, now_ns: int) -> bool:
        if self._is_fed_by_ports:
            return bool(self._waiting) and self._waiting[0][0] <= now_ns
        return self._next_due is not None and self._next_due * self._slot_ns <= now_ns

    def _take(self, endpoint: Endpoint, now_ns: int) -> bool:
        """Move the message that is due to the unoffered, and record it. Return False if it must wait."""
        if len(self._kept) >= self._most_kept or self._kept_bytes >= MAX_KEPT_BYTES:
            self.confirm(self._confirmed)
            return False
        entered_ns = now_ns
        if self._maker:
            message = self._maker.make()
        elif waiting := self._next_waiting(endpoint, now_ns):
            entered_ns, message = waiting
        else:
            return False
        if self._next_due is None:
            due_ns = entered_ns
        else:
            due_ns = self._next_due * self._slot_ns if self._slot_ns else now_ns
            self._schedule()
        self._recorder.add_sent(self._stream, due_ns, digest(message), len(message))
        self._unoffered.append(message)
        self._kept_bytes += len(message)
        return True

    def _next_waiting(self, endpoint: Endpoint, now_ns: int) -> tuple[int, bytes] | None:
        return self._waiting.popleft() if self._waiting else None


class IpStream(OutgoingStream):
    """A stream that carries IP. A packet stays in the fair queue until its lane can send it."""

    def __init__(self, traffic: Traffic, queueing: Queueing, slot_ns: int, recorder: Recorder) -> None:
        super().__init__(traffic, 0, slot_ns, recorder)
        self.queue = FairQueue(queueing, recorder.count)
        self._most_kept = min(queueing.unconfirmed or MAX_KEPT_MESSAGES, MAX_KEPT_MESSAGES)
        self._last_due_ns = 0

    @property
    def holds_back(self) -> bool:
        return bool(self._unoffered)

    def enter(self, message: bytes, now_ns: int) -> bool:
        if self.queue.datagrams >= MAX_ENTRANCE_MESSAGES:
            return False
        self.queue.put_datagram(message, now_ns)
        return True

    def close(self) -> None:
        self._recorder.count("entrance_closed", self.queue.clear())

    def _has_due(self, now_ns: int) -> bool:
        return self.queue.has_due(now_ns)

    def _next_waiting(self, endpoint: Endpoint, now_ns: int) -> tuple[int, bytes] | None:
        # A user's endpoint may lack `has_room`. Then one message waits outside the fair queue, unoffered.
        if (has_room := getattr(endpoint, "has_room", None)) and not has_room(self._stream):
            return None
        entered_ns, message = self.queue.take(now_ns)
        # Packets overtake each other in the queue, so a message is timed from the last slot that it missed.
        self._last_due_ns = max(self._last_due_ns, entered_ns, now_ns - self._slot_ns)
        return self._last_due_ns, message
