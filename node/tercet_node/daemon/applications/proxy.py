"""Carries applications' UDP datagrams through the network (`--forward`, `--attach`), as a UDP proxy does.

    client ──► entrance │ source ··· source │ exit ──► server

Each datagram travels as one message, in an envelope of three bytes that names its *route*, its *client* and
its *side*. A route is one `--forward` or `--attach`. The exit has a `TargetSocket` for each client, so the
server sees them apart and each reply finds its way back.

A side is one of the server's ports. Side 0 is the one that the user named, but a server may reply from
another, as TFTP does. The entrance then passes the reply on from another port of its own. So the client
chooses which one to send to next, as it would without Tercet.

The proxy also hands the messages of `--ip` to the TUN device.
"""

import socket
from collections import OrderedDict
from collections.abc import Callable, Mapping
from functools import partial
from ipaddress import ip_address
from itertools import groupby
from typing import Final, Protocol, TypeVar

from tercet_node.daemon import descriptors, udp
from tercet_node.daemon.applications.app_socket import AppSocket, Receiver
from tercet_node.daemon.applications.target_socket import MAX_SIDES, TargetSocket
from tercet_node.daemon.applications.tun import TunDevice
from tercet_node.daemon.hosts import Host
from tercet_node.daemon.poller import Poller
from tercet_node.roles import ENVELOPE_BYTES, IP_ROUTE, Address, AppPort, Setup
from tercet_node.testbed.recorder import Recorder

# For each application port. Beyond it the client that was silent longest is forgotten, and its replies are
# dropped.
MAX_CLIENTS = 256
_SIDES: Final = MAX_SIDES + 1
# An envelope holds the route in one byte, and then the place: client × _SIDES + side.
_PLACE_BITS: Final = 16
_CLIENT_NUMBERS = (1 << _PLACE_BITS) // _SIDES

_Caller = tuple[udp.SocketAddress, udp.Ancillary]
"""A client's address, and how to answer it from the address that it called."""
_Opened = TypeVar("_Opened")


class AppPortError(Exception):
    """A port that the user asked for cannot be opened."""


class Queue(Protocol):
    def enter(self, message: bytes, now_ns: int) -> bool:
        """Return whether there was room."""


class Network(Protocol):
    """What the proxy needs of a node. In a container run it is the tunnel to one."""

    setup: Setup
    recorder: Recorder
    for_applications: list[bytes]

    @property
    def outgoing(self) -> Mapping[int, Queue]: ...


class _Clients:
    """Numbers the most recent clients of a forward's entrance."""

    def __init__(self) -> None:
        self.numbers: OrderedDict[_Caller, int] = OrderedDict()
        self.callers: dict[int, _Caller] = {}
        self._next = 0

    def number(self, caller: _Caller) -> int:
        if caller in self.numbers:
            self.numbers.move_to_end(caller)
            return self.numbers[caller]
        if len(self.numbers) >= MAX_CLIENTS:
            del self.callers[self.numbers.popitem(last=False)[1]]
        while self._next in self.callers:
            self._next = (self._next + 1) % _CLIENT_NUMBERS
        self.numbers[caller] = number = self._next
        self._next = (number + 1) % _CLIENT_NUMBERS
        self.callers[number] = caller
        return number


class Proxy:
    def __init__(
        self, node: Network, poller: Poller, clock: Callable[[], int], host: Host | None = None
    ) -> None:
        self._node = node
        self._count = node.recorder.count
        self._poller = poller
        self._clock = clock
        self._app_ports = {app_port.route: app_port for app_port in node.setup.app_ports}
        self._max_message_bytes = {traffic.stream.id: traffic.sizes[1] for traffic in node.setup.traffic}
        self._entrances: dict[tuple[int, int], AppSocket] = {}  # by route and side
        self._clients = {route: _Clients() for route in self._app_ports}
        # By route and client, the one that was silent longest first.
        self._target_sockets: OrderedDict[tuple[int, int], TargetSocket] = OrderedDict()
        # For an attached application that its entrance can reach, how to answer it.
        self._attached: dict[int, udp.Ancillary] = {}
        self.closed = False
        self._tun: TunDevice | None = None
        if host and (interface := node.setup.interface):
            self._tun = TunDevice(
                interface, node.outgoing, self._count, host, poller, clock, lambda: self.closed
            )
        for app_port in node.setup.app_ports:
            if app_port.listen:
                try:
                    self._open_entrance(app_port, app_port.listen, 0)
                except OSError as error:
                    raise AppPortError(
                        f"cannot listen on UDP port {app_port.listen[1]}: {error.strerror}"
                    ) from None
                if app_port.target and _reaches(app_port.listen, app_port.target):
                    self._attached[app_port.route] = ()

    @property
    def listening(self) -> tuple[tuple[int, Address], ...]:
        return tuple(
            (route, entrance.socket.getsockname()[:2])
            for (route, side), entrance in self._entrances.items()
            if not side
        )

    def _app_sockets(self) -> list[AppSocket]:
        return [
            *self._entrances.values(),
            *(one for own in self._target_sockets.values() for one in own.app_sockets),
        ]

    def _readers(self) -> list[AppSocket | TunDevice]:
        return [*self._app_sockets(), *([self._tun] if self._tun else [])]

    def _app_socket(self, sock: socket.socket, receiver: Receiver) -> AppSocket:
        return AppSocket(sock, self._poller, self._count, receiver)

    def _open_entrance(self, app_port: AppPort, address: Address, side: int) -> None:
        receiver = (
            partial(self._from_attached, app_port)
            if app_port.target
            else partial(self._from_client, app_port, side)
        )
        self._entrances[app_port.route, side] = self._app_socket(udp.open_socket(address), receiver)

    def _from_attached(
        self, app_port: AppPort, sender: udp.SocketAddress, ancillary: udp.Ancillary, datagram: bytes
    ) -> None:
        if sender[:2] == app_port.target and app_port.route in self._attached:
            self._attached[app_port.route] = ancillary
        self._enter(app_port, 0, 0, datagram)

    def _from_client(
        self,
        app_port: AppPort,
        side: int,
        sender: udp.SocketAddress,
        ancillary: udp.Ancillary,
        datagram: bytes,
    ) -> None:
        clients = self._clients[app_port.route]
        if side and (sender, ancillary) not in clients.numbers:
            self._count("entrance_stranger")
        else:
            self._enter(app_port, clients.number((sender, ancillary)), side, datagram)

    def _enter(self, app_port: AppPort, client: int, side: int, datagram: bytes) -> None:
        if len(datagram) + ENVELOPE_BYTES > self._max_message_bytes[app_port.stream]:
            self._count("entrance_oversize")
        elif self.closed:
            self._count("entrance_closed")
        else:
            envelope = (app_port.route << _PLACE_BITS | client * _SIDES + side).to_bytes(
                ENVELOPE_BYTES, "big"
            )
            if not self._node.outgoing[app_port.stream].enter(envelope + datagram, self._clock()):
                self._count("entrance_overload")

    def let_out(self) -> None:
        """Send the node's delivered messages to the applications that they are for."""
        delivered = self._node.for_applications
        for envelope, messages in groupby(delivered, lambda message: message[:ENVELOPE_BYTES]):
            route, place = envelope[0], envelope[1] << 8 | envelope[2]
            # Over a multicast stream, a forward's datagrams also reach the source that has no port for them.
            if app_port := self._app_ports.get(route):
                client, side = divmod(place, _SIDES)
                datagrams = [message[ENVELOPE_BYTES:] for message in messages]
                try:
                    self._send(app_port, client, side, datagrams)
                except OSError:
                    self._count("exit_error", len(datagrams))
            elif route == IP_ROUTE and self._tun:
                for message in messages:
                    self._tun.let_out(message)
        delivered.clear()

    def _send(self, app_port: AppPort, client: int, side: int, datagrams: list[bytes]) -> None:
        if app_port.route in self._attached:
            self._entrances[app_port.route, 0].send(
                datagrams, app_port.target, self._attached[app_port.route]
            )
        elif app_port.target:
            # An attached application has one socket here, whoever its datagrams come from.
            client, side = (0, 0) if app_port.listen else (client, side)
            self._target_socket(app_port, app_port.target, client).send(side, datagrams)
        elif app_port.listen and (caller := self._clients[app_port.route].callers.get(client)):
            if (app_port.route, side) not in self._entrances:
                self._with_room(partial(self._open_entrance, app_port, (app_port.listen[0], 0), side))
            self._entrances[app_port.route, side].send(datagrams, *caller)
        else:
            self._count("exit_forgotten_client", len(datagrams))

    def _target_socket(self, app_port: AppPort, target: Address, client: int) -> TargetSocket:
        sockets, key = self._target_sockets, (app_port.route, client)
        if key not in sockets:
            if len(own := [other for other in sockets if other[0] == app_port.route]) >= MAX_CLIENTS:
                self._forget(own[0])
            enter = partial(self._enter, app_port, client)
            sockets[key] = self._with_room(
                partial(TargetSocket, target, self._app_socket, self._count, enter)
            )
        sockets.move_to_end(key)
        return sockets[key]

    def _with_room(self, open_one: Callable[[], _Opened]) -> _Opened:
        """If descriptors have run out, old clients make way for what is new."""
        while True:
            try:
                return open_one()
            except OSError as error:
                if error.errno not in descriptors.EXHAUSTED or not self._target_sockets:
                    raise
                self._forget(next(iter(self._target_sockets)))

    def _forget(self, key: tuple[int, int]) -> None:
        target_socket = self._target_sockets.pop(key)
        for app_socket in target_socket.app_sockets:
            app_socket.drain()
            self._count("entrance_kernel_overflow", app_socket.new_overflows())
            app_socket.close()
        # A reply to a closed socket cannot be seen, so this is all that can be counted.
        if target_socket.unanswered:
            self._count("exit_unanswered_client")

    def count_overflows(self) -> None:
        for reader in self._readers():
            self._count("entrance_kernel_overflow", reader.new_overflows())

    def finish(self) -> None:
        """Let out the last deliveries, and count what has arrived too late."""
        self.closed = True
        self.let_out()
        for reader in self._readers():
            reader.drain()

    def close(self) -> None:
        for app_socket in self._app_sockets():
            app_socket.close()


def _reaches(entrance: Address, target: Address) -> bool:
    """Whether the entrance's socket can send to the target. From loopback nothing leaves the host."""
    if not ip_address(entrance[0]).is_loopback:
        return True
    try:
        own, (host, _) = udp.route_to(target)
    except OSError:
        return False
    return own == host or ip_address(host).is_loopback
