"""Where applications' datagrams enter and leave the network at a source (`--forward`, `--attach`).

Each travels in an envelope that names its route and its client. A route's door at the other source keeps
one socket for each client, so the server sees them apart and each reply finds its way back.
"""

import socket
import struct
from collections import OrderedDict
from collections.abc import Callable
from functools import partial
from itertools import groupby
from operator import itemgetter

from tercet_node.daemon import udp
from tercet_node.daemon.watch import Watch
from tercet_node.node import Node
from tercet_node.roles import ENVELOPE_BYTES, Address, Door

# For each door. Beyond it the client that was silent longest is forgotten, and its replies are dropped.
MAX_CLIENTS = 256
_ENVELOPE = struct.Struct(">BH")
_envelope_of = itemgetter(slice(ENVELOPE_BYTES))


class DoorError(Exception):
    """A port that the user asked for cannot be opened."""


class Doors:
    def __init__(self, node: Node, watch: Watch, clock: Callable[[], int]) -> None:
        self._node = node
        self._count = node.recorder.count
        self._watch = watch
        self._clock = clock
        self._doors = {door.route: door for door in node.setup.doors}
        self._most = {traffic.stream.id: traffic.sizes[1] for traffic in node.setup.traffic}
        self._listeners: dict[int, socket.socket] = {}
        self._clients: dict[int, OrderedDict[Address, int]] = {route: OrderedDict() for route in self._doors}
        self._addresses: dict[tuple[int, int], Address] = {}
        self._stand_ins: dict[int, OrderedDict[int, socket.socket]] = {
            route: OrderedDict() for route in self._doors
        }
        self._next_client = 0
        self._past_overflows = 0
        self.closed = False
        for door in node.setup.doors:
            if door.listen:
                try:
                    self._listeners[door.route] = sock = udp.open_socket(door.listen)
                except OSError as error:
                    raise DoorError(f"cannot listen on UDP port {door.listen[1]}: {error.strerror}") from None
                watch.add(sock, partial(self._read, door, sock, None))

    @property
    def listening(self) -> tuple[tuple[int, Address], ...]:
        return tuple((route, sock.getsockname()[:2]) for route, sock in self._listeners.items())

    def _sockets(self) -> list[socket.socket]:
        return [
            *self._listeners.values(),
            *(sock for own in self._stand_ins.values() for sock in own.values()),
        ]

    @property
    def overflows(self) -> int:
        return self._past_overflows + sum(map(udp.overflows, self._sockets()))

    def _read(self, door: Door, sock: socket.socket, client: int | None) -> None:
        """From a listener if `client` is None, else the replies to that client."""
        enter, room = self._node.sources[door.stream].enter, self._most[door.stream] - ENVELOPE_BYTES
        for _ in range(udp.MAX_BATCH):
            try:
                address, datagram = udp.read(sock)
            except OSError as error:
                if isinstance(error, ConnectionRefusedError):
                    self._count("exit_refused")
                return
            if len(datagram) > room:
                self._count("entrance_oversize")
            elif self.closed:
                self._count("entrance_closed")
            else:
                sender = self._client(door.route, address) if client is None else client
                if not enter(_ENVELOPE.pack(door.route, sender) + datagram, self._clock()):
                    self._count("entrance_overload")

    def _client(self, route: int, address: Address) -> int:
        clients = self._clients[route]
        if address in clients:
            clients.move_to_end(address)
            return clients[address]
        if len(clients) >= MAX_CLIENTS:
            del self._addresses[route, clients.popitem(last=False)[1]]
        while (route, self._next_client) in self._addresses:
            self._next_client = (self._next_client + 1) % 65_536
        clients[address] = client = self._next_client
        self._next_client = (client + 1) % 65_536
        self._addresses[route, client] = address
        return client

    def let_out(self) -> None:
        for envelope, messages in groupby(self._node.exits, _envelope_of):
            route, client = _ENVELOPE.unpack(envelope)
            # Over a multicast stream, a forward's datagrams also reach the source that has no door for them.
            if door := self._doors.get(route):
                datagrams = [message[ENVELOPE_BYTES:] for message in messages]
                try:
                    self._send(door, client, datagrams)
                except OSError:
                    self._count("exit_error", len(datagrams))
        self._node.exits.clear()

    def _send(self, door: Door, client: int, datagrams: list[bytes]) -> None:
        address = door.target or self._addresses.get((door.route, client))
        if address is None:
            self._count("exit_forgotten_client", len(datagrams))
            return
        sock = self._listeners[door.route] if door.listen else self._stand_in(door, address, client)
        # A stand-in is connected, so that it hears only its target, and some systems then refuse an address.
        for error in udp.send_all(sock, datagrams, address if door.listen else None):
            self._count("exit_refused" if isinstance(error, ConnectionRefusedError) else "exit_error")

    def _stand_in(self, door: Door, target: Address, client: int) -> socket.socket:
        sockets = self._stand_ins[door.route]
        if client in sockets:
            sockets.move_to_end(client)
            return sockets[client]
        if len(sockets) >= MAX_CLIENTS:
            _, oldest = sockets.popitem(last=False)
            self._past_overflows += udp.overflows(oldest)
            self._watch.remove(oldest)
            oldest.close()
        sockets[client] = sock = udp.open_socket(target, connect=True)
        self._watch.add(sock, partial(self._read, door, sock, client))
        return sock

    def close(self) -> None:
        for sock in self._sockets():
            sock.close()
