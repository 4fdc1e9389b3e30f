"""The socket from which an exit speaks to the target for one client. It keeps strangers out."""

import socket
from collections import OrderedDict
from collections.abc import Callable
from ipaddress import ip_address
from typing import Final

from tercet_node.daemon import udp
from tercet_node.daemon.applications.app_socket import AppSocket, Receiver
from tercet_node.roles import Address

# Other ports of its target that one client can talk to at a time. They are numbered from 1.
MAX_SIDES: Final = 15


class TargetSocket:
    """Side 0 is the target's own port. Each other port that it replies from is a further side."""

    def __init__(
        self,
        target: Address,
        make_app_socket: Callable[[socket.socket, Receiver], AppSocket],
        count: Callable[[str, int], None],
        enter: Callable[[int, bytes], None],
    ) -> None:
        self._count = count
        self._enter = enter
        own, self._target = udp.route_to(target)
        # A server on this host that listens on every address answers from the address of this socket.
        self._hosts = {self._target[0], own} if ip_address(own).is_loopback else {self._target[0]}
        self._has_answered = False
        self._sides: OrderedDict[Address, int] = OrderedDict()
        self.unanswered = False
        """Whether the last datagram that was sent has had no reply."""
        sock = udp.open_socket((own, 0))
        try:
            # Elsewhere than on Linux, only a connected socket learns that the target's port is closed.
            sockets = [sock] if udp.LINUX else [sock, udp.connected_twin(sock, self._target)]
        except OSError:
            sock.close()
            raise
        self.app_sockets = [make_app_socket(one, self._receive) for one in sockets]

    def _receive(self, sender: udp.SocketAddress, _: udp.Ancillary, datagram: bytes) -> None:
        host, port = sender[:2]
        # A host with several addresses may answer from another. Only its first answer can show which.
        if port == self._target[1] and not self._has_answered:
            self._hosts.add(host)
        if host not in self._hosts:
            self._count("entrance_stranger", 1)
            return
        self._has_answered |= port == self._target[1]
        self.unanswered = False
        self._enter(0 if port == self._target[1] else self._side((host, port)), datagram)

    def _side(self, sender: Address) -> int:
        sides = self._sides
        if sender not in sides:
            sides[sender] = len(sides) + 1 if len(sides) < MAX_SIDES else sides.popitem(last=False)[1]
        sides.move_to_end(sender)
        return sides[sender]

    def send(self, side: int, datagrams: list[bytes]) -> None:
        if not side:
            self.app_sockets[-1].send(datagrams, self._target if udp.LINUX else None)
        elif address := next((address for address, its in self._sides.items() if its == side), None):
            self.app_sockets[0].send(datagrams, address)
        else:
            self._count("exit_forgotten_client", len(datagrams))
            return
        self.unanswered = True
