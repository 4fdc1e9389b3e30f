"""The proxies of two sources on real sockets, with a network between them that delivers at once."""

import os
import resource
from collections import Counter
from contextlib import ExitStack, closing, contextmanager
from types import SimpleNamespace

import pytest

from processes import eventually
from tercet_node.daemon import udp
from tercet_node.daemon.applications import proxy
from tercet_node.daemon.applications.target_socket import MAX_SIDES
from tercet_node.daemon.poller import Poller
from tercet_node.roles import AppPort
from tercet_node.testbed.recorder import Recorder

linux = pytest.mark.skipif(not udp.LINUX, reason="needs Linux's loopback range and its reports of loss")


class End:
    def __init__(self, app_port):
        traffic = SimpleNamespace(stream=SimpleNamespace(id=0), sizes=(0, 2000))
        self.setup = SimpleNamespace(app_ports=(app_port,), traffic=(traffic,))
        self.recorder, self.outgoing, self.for_applications = Recorder(), {0: self}, []
        self.poller = Poller()
        self.proxy = proxy.Proxy(self, self.poller, int)

    def enter(self, message, now_ns):
        self.other.for_applications.append(message)
        return True

    def close(self):
        self.proxy.close()
        self.poller.close()


class Network(ExitStack):
    def socket(self, host="127.0.0.1", port=0):
        try:
            return self.enter_context(udp.open_socket((host, port)))
        except OSError:
            if ":" not in host:
                raise
            pytest.skip("needs IPv6")

    def join(self, *two):
        self.ends = near, far = [self.enter_context(closing(End(app_port))) for app_port in two]
        near.other, far.other = far, near
        return near.proxy.listening[0][1]

    def forward(self, target, bind="127.0.0.1"):
        return self.join(AppPort(0, 0, (bind, 0), None), AppPort(0, 0, None, target))

    def step(self):
        for end in self.ends:
            end.poller.serve(0)
            end.other.proxy.let_out()

    def receive(self, sock):
        def attempt():
            self.step()
            try:
                datagram, sender = sock.recvfrom(2000)
            except BlockingIOError:
                return None
            return datagram, sender[:2]

        return eventually(attempt, 10)

    def carry(self, sender, address, receiver, datagram=b"hello"):
        """Returns where the datagram came from, as its receiver sees it."""
        sender.sendto(datagram, address)
        arrived, source = self.receive(receiver)
        assert arrived == datagram
        return source

    def drops(self):
        self.step()
        return +sum((Counter(end.recorder.others) for end in self.ends), Counter())


@pytest.fixture
def network():
    with Network() as made:
        yield made


@pytest.fixture(params=["here", "not Linux"])
def any_system(request, monkeypatch):
    if request.param != "here":
        monkeypatch.setattr(udp, "LINUX", False)


def at(sock):
    return sock.getsockname()[:2]


@contextmanager
def descriptors_left(count):
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    free = [os.open(os.devnull, os.O_RDONLY) for _ in range(count)]
    for descriptor in free:
        os.close(descriptor)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(free) + 1, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


@pytest.mark.usefixtures("any_system")
@pytest.mark.parametrize("host", ["127.0.0.1", "::1"])
def test_a_client_chooses_between_the_target_and_the_ports_that_it_replied_from(network, host):
    server, client = network.socket(host), network.socket(host)
    entrance = network.forward(at(server), host)
    stand_in = network.carry(client, entrance, server)
    transfers = [network.socket(host) for _ in range(2)]
    sides = [network.carry(transfer, stand_in, client) for transfer in transfers]
    assert len({entrance, *sides}) == 3
    for address, receiver in zip([*sides, entrance], [*transfers, server], strict=True):
        assert network.carry(client, address, receiver) == stand_in
        assert network.carry(receiver, stand_in, client) == address
    assert not network.drops()


def test_a_server_may_reply_from_a_new_port_every_time(network):
    server, client = network.socket(), network.socket()
    stand_in = network.carry(client, network.forward(at(server)), server)
    sides = set()
    for _ in range(2 * MAX_SIDES):
        sides.add(side := network.carry(replier := network.socket(), stand_in, client))
        network.carry(client, side, replier)
    assert len(sides) == MAX_SIDES


def test_clients_share_a_side_without_being_mixed_up(network):
    server, clients = network.socket(), [network.socket(), network.socket()]
    entrance = network.forward(at(server))
    transfers = {client: network.socket() for client in clients}
    (side,) = {network.carry(transfers[one], network.carry(one, entrance, server), one) for one in clients}
    for client in clients:
        network.carry(client, side, transfers[client])
    network.socket().sendto(b"no client", side)
    assert eventually(network.drops) == {"entrance_stranger": 1}


@linux
def test_a_server_on_every_address_of_this_host_is_heard_from_any_port(network):
    server, client = network.socket("0.0.0.0"), network.socket()
    entrance = network.forward(("127.0.0.2", at(server)[1]))
    stand_in = network.carry(client, entrance, server)
    assert network.carry(server, stand_in, client) == entrance
    assert network.carry(network.socket("0.0.0.0"), stand_in, client) != entrance


@linux
def test_only_the_first_answer_from_the_targets_port_can_name_another_address(network):
    server, client = network.socket("127.0.0.2"), network.socket()
    entrance = network.forward(at(server))
    stand_in = network.carry(client, entrance, server)
    network.socket("127.0.0.3").sendto(b"another host and port", stand_in)
    assert network.carry(network.socket("127.0.0.4", at(server)[1]), stand_in, client) == entrance
    network.socket("127.0.0.5", at(server)[1]).sendto(b"too late", stand_in)
    network.carry(server, stand_in, client)
    network.carry(client, entrance, server)
    assert network.drops() == {"entrance_stranger": 2}


@linux
@pytest.mark.parametrize("bind", ["0.0.0.0", "::"])
def test_a_port_on_every_address_answers_from_the_one_that_was_called(network, bind):
    network.socket(bind)
    server, client = network.socket(), network.socket()
    port = network.forward(at(server), bind)[1]
    callers = {"127.0.0.2": client, "127.0.0.3": client}
    if bind == "::":
        callers["::1"] = network.socket("::1")
    stand_ins = {host: network.carry(caller, (host, port), server) for host, caller in callers.items()}
    for host, caller in callers.items():
        for _ in range(3):  # they leave as one run
            server.sendto(b"reply", stand_ins[host])
        assert [network.receive(caller) for _ in range(3)] == [(b"reply", (host, port))] * 3
        assert network.carry(network.socket(), stand_ins[host], caller)[0] == host


@linux
def test_an_attached_application_is_answered_from_the_address_that_it_called(network):
    apps = network.socket(), network.socket()
    port = network.join(*(AppPort(255, 0, ("0.0.0.0", 0), at(app)) for app in apps))[1]
    other = network.carry(apps[0], ("127.0.0.2", port), apps[1])
    assert network.carry(apps[1], other, apps[0]) == ("127.0.0.2", port)


@pytest.mark.usefixtures("any_system")
@pytest.mark.parametrize("host", ["127.0.0.1", "::1"])
def test_a_closed_target_is_counted_and_used_once_it_opens(network, host):
    gone, client = network.socket(host), network.socket()
    entrance = network.forward(target := at(gone))
    gone.close()
    client.sendto(b"lost", entrance)
    assert eventually(network.drops) == {"exit_refused": 1}
    network.carry(client, entrance, network.socket(*target))


@linux
@pytest.mark.parametrize("kind", ["forward", "attach"])
def test_each_datagram_of_a_burst_to_a_closed_port_is_counted(network, kind):
    gone, client = network.socket(), network.socket()
    listen = "127.0.0.1", 0
    if kind == "forward":
        entrance = network.forward(at(gone))
    else:
        entrance = network.join(AppPort(255, 0, listen, at(client)), AppPort(255, 0, listen, at(gone)))
    gone.close()
    for _ in range(20):
        client.sendto(b"lost", entrance)
    eventually(lambda: network.drops() == {"exit_refused": 20}, 10)


@linux
def test_a_client_that_has_gone_is_counted_and_costs_the_next_nothing(network):
    server, gone, client = network.socket(), network.socket(), network.socket()
    entrance = network.forward(at(server))
    stand_ins = [network.carry(one, entrance, server) for one in (gone, client)]
    gone.close()
    server.sendto(b"lost", stand_ins[0])
    network.carry(server, stand_ins[1], client)
    assert network.drops() == {"exit_refused": 1}


def test_without_descriptors_the_oldest_client_makes_way(network):
    server, clients = network.socket(), [network.socket() for _ in range(10)]
    entrance = network.forward(at(server))
    with descriptors_left(4):
        for client in clients:
            network.carry(server, stand_in := network.carry(client, entrance, server), client)
        network.carry(server, stand_in, clients[-1])
    assert not network.drops()


def test_a_forgotten_client_is_counted_unless_its_reply_had_come(network, monkeypatch):
    monkeypatch.setattr(proxy, "MAX_CLIENTS", 1)
    server, clients = network.socket(), [network.socket() for _ in range(3)]
    entrance = network.forward(at(server))
    network.carry(clients[0], entrance, server)
    stand_in = network.carry(clients[1], entrance, server)
    assert network.drops() == {"exit_unanswered_client": 1}
    server.sendto(b"unread when its socket is closed", stand_in)
    network.carry(clients[2], entrance, server)
    assert network.drops() == {"exit_unanswered_client": 1, "exit_forgotten_client": 1}


def test_at_the_end_deliveries_leave_and_what_is_unread_is_counted(network):
    server, client = network.socket(), network.socket()
    entrance = network.forward(at(server))
    near, far = network.ends
    far.for_applications.append(bytes(3) + b"last")
    client.sendto(b"too late", entrance)
    assert near.poller.block(10)
    near.proxy.finish()
    far.proxy.finish()
    server.settimeout(10)
    assert server.recv(99) == b"last"
    assert network.drops() == {"entrance_closed": 1}


def test_a_burst_enters_in_portions_and_the_end_takes_all_that_is_left():
    with Network() as network:
        entrance, client = network.forward(network.socket().getsockname()), network.socket()
        near, far = network.ends
        near.poller.portion = 3
        for number in range(100):
            client.sendto(bytes([number]), entrance)
        assert near.poller.serve(10_000)
        assert [message[-1] for message in far.for_applications] == [0, 1, 2]
        near.proxy.finish()
        assert near.recorder.others["entrance_closed"] == 97
