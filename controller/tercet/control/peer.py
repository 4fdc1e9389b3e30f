"""One node's control connection, from the controller's side: the greeting, orders, and comparing clocks."""

import hmac
import secrets
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import trio

from tercet_node.control.channel import GREETING_SECONDS, Channel, Closed, ProtocolError, proof
from tercet_node.control.messages import PROTOCOL, Challenge, Hello, Message, Ping, Pong, Refused, Welcome

# The round trips from which a clock's offset is estimated.
PINGS = 8
# Orders wait here for a node that is paused. Confirmations are the only frequent ones.
MAX_WAITING_ORDERS = 100_000


@dataclass(frozen=True)
class ClockEstimate:
    """The least and the most by which a node's clock can be ahead of the controller's.

    A node reads its clock after the controller has sent a ping, and before the answer is back. So each ping
    gives both limits, and several pings narrow them.
    """

    least_ns: int
    most_ns: int

    def offset(self, one_clock: bool) -> tuple[int, int]:
        """Return the offset to use, and the most that it can be wrong by.

        If the node should be reading the controller's `one_clock`, and the pings allow that, both are 0.
        """
        if one_clock and self.least_ns <= 0 <= self.most_ns:
            return 0, 0
        return (self.least_ns + self.most_ns) // 2, abs(self.most_ns - self.least_ns) // 2 + 1


class Peer:
    """A node that has connected and has proved that it knows the token."""

    def __init__(self, channel: Channel, hello: Hello) -> None:
        self.channel = channel
        self.hello = hello
        self.acknowledged_epoch = -1
        """The newest epoch whose roles the node has taken."""
        self.stopped = False
        """Whether it has made its final report. If its connection ends before that, it has died."""
        self._orders, self._unsent_orders = trio.open_memory_channel[Message](MAX_WAITING_ORDERS)
        self._pongs, self._unread_pongs = trio.open_memory_channel[tuple[int, int]](1)

    def order(self, message: Message) -> None:
        """Queue a control message for the node. Raises trio.WouldBlock if too many are waiting."""
        self._orders.send_nowait(message)

    async def send_orders(self) -> None:
        """Send the queued messages, until the connection closes or this is cancelled."""
        try:
            async for message in self._unsent_orders:
                await self.channel.send(message)
        except Closed:
            return  # the reading side finds out too, after it has read all that the node had sent

    def on_pong(self, pong: Pong) -> None:
        try:
            self._pongs.send_nowait((pong.clock_ns, time.monotonic_ns()))
        except trio.WouldBlock:
            raise ProtocolError("a clock reading came unasked") from None

    async def compare_clocks(self, pings: int) -> ClockEstimate:
        least, most = [], []
        for _ in range(pings):
            asked_ns = time.monotonic_ns()
            self.order(Ping())
            clock_ns, answered_ns = await self._unread_pongs.receive()
            least.append(clock_ns - answered_ns)
            most.append(clock_ns - asked_ns)
        return ClockEstimate(max(least), min(most))


async def greet(
    stream: trio.abc.Stream,
    token: str,
    refusal: Callable[[str], str | None],
    clock_offsets: Mapping[str, int],
) -> Peer | None:
    """Open a new control connection, in which each end proves that it knows the token.

    Return None if the other end cannot prove it in time, or gives a name for which `refusal` returns a
    reason. `clock_offsets` holds the nanoseconds by which `--clock-offset` shifts each node's clock.
    """
    channel, nonce = Channel(stream), secrets.token_bytes(16)
    with trio.move_on_after(GREETING_SECONDS):
        try:
            await channel.send(Challenge(PROTOCOL, nonce))
            hello = await channel.receive()
            if not isinstance(hello, Hello) or not _well_formed(hello):
                return None
            proven = hmac.compare_digest(hello.proof, proof(token, "node", nonce, hello.name.encode()))
            reason = refusal(hello.name) if proven else "wrong token"
            if reason:
                await channel.send(Refused(reason))
                return None
            await channel.send(
                Welcome(proof(token, "controller", hello.nonce), clock_offsets.get(hello.name, 0))
            )
        except (Closed, ProtocolError):
            return None
        channel.trust()
        return Peer(channel, hello)
    return None


def _well_formed(hello: Hello) -> bool:
    """Check the fields' types, since a Hello is read before its sender is trusted."""
    kinds = [type(value) for value in (hello.name, hello.port, hello.pid, hello.nonce, hello.proof)]
    return kinds == [str, int, int, bytes, bytes] and 0 < hello.port < 65_536
