"""A source's device, with a socket pair in its place."""

import socket
import struct
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from tercet.experiment.prepare import prepare
from tercet.settings.options import Settings
from tercet_node.daemon.applications import packets
from tercet_node.daemon.applications.tun import TunDevice
from tercet_node.daemon.hosts import Host
from tercet_node.daemon.poller import Poller
from tercet_node.roles import IP_ENVELOPE
from tercet_node.testbed.recorder import Recorder
from tercet_node.testbed.traffic import IpStream


def ipv4(to, payload=b"portdata", protocol=17, fragment=0):
    front = struct.pack(">BxH2xHxB2x", 0x45, 20 + len(payload), fragment, protocol)
    return front + socket.inet_aton("10.77.0.1") + socket.inet_aton(to) + payload


def ipv6(to, payload=b"portdata", protocol=17):
    ends = b"".join(socket.inet_pton(socket.AF_INET6, end) for end in ("fd77::1", to))
    return struct.pack(">B3xHBx", 0x60, len(payload), protocol) + ends + payload


def experiment_of(target, **options):
    return prepare(Settings.parse(target, {"ip": True, **options}), open_ended=True)


@pytest.fixture
def source():
    """The first of a star's three."""
    experiment, recorder = experiment_of("star"), Recorder()
    interface = experiment.workload.stations[0].interface
    fair = IpStream(experiment.traffic[0], interface.queues[0], 1, recorder)
    with ExitStack() as stack:
        device, kernel = map(stack.enter_context, socket.socketpair(type=socket.SOCK_DGRAM))
        device.setblocking(False)
        kernel.setblocking(False)
        poller, host = stack.enter_context(closing(Poller())), Host(device.fileno(), -1, -1, -1)
        tun = TunDevice(interface, {0: fair}, recorder.count, host, poller, int, bool)
        yield SimpleNamespace(tun=tun, kernel=kernel, queue=fair.queue, drops=recorder.others)


def test_only_a_packet_for_this_source_is_let_out(source):
    own = [ipv4("10.77.0.1"), ipv6("fd77::1")]
    source.tun.let_out(IP_ENVELOPE + ipv4("10.77.0.2") + own[0] + ipv6("fd77::3") + own[1])
    assert [source.kernel.recv(99), source.kernel.recv(99)] == own
    with pytest.raises(BlockingIOError):
        source.kernel.recv(99)
    assert not source.drops


def test_what_cannot_be_carried_is_counted(source):
    good = ipv4("10.77.0.2", bytes(1480))
    unroutable = [ipv4("10.77.0.9"), ipv4("10.77.0.255"), ipv6("fd77::9"), good[:-1], b"\x45", b"", bytes(60)]
    for packet in *unroutable, ipv4("10.77.0.2", bytes(1481)), good:
        source.kernel.send(packet)
    source.tun.drain()
    assert source.queue.take(0)[1] == IP_ENVELOPE + good
    source.kernel.close()
    source.tun.let_out(IP_ENVELOPE + ipv4("10.77.0.1"))
    assert source.drops == {"entrance_unroutable": 7, "entrance_oversize": 1, "exit_error": 1}


@pytest.mark.parametrize(("make", "to"), [(ipv4, "10.77.0.2"), (ipv6, "fd77::2")])
def test_ports_tell_flows_apart_and_contents_do_not(make, to):
    assert packets.flow(make(to, b"portone")) == packets.flow(make(to, b"porttwo"))
    assert packets.flow(make(to, b"portone")) != packets.flow(make(to, b"PORTone"))
    assert packets.flow(make(to, b"ping", 1)) == packets.flow(make(to, b"PING", 1))


def test_the_fragments_of_a_datagram_are_one_flow():
    first, last = ipv4("10.77.0.2", b"port", fragment=0x2000), ipv4("10.77.0.2", b"data", fragment=185)
    assert packets.flow(first) == packets.flow(last)


@pytest.mark.parametrize(
    "fragment",
    [
        ipv4("10.77.0.2", fragment=0x2000),
        ipv6("fd77::2", struct.pack(">BxHI", 17, 1, 2**32 - 1) + b"portdata", protocol=44),
    ],
    ids=["IPv4", "IPv6"],
)
def test_a_long_datagram_loses_no_fragment_at_an_idle_entrance(source, fragment):
    for _ in range(50):
        source.kernel.send(fragment)
        source.tun.drain()
    assert [source.queue.take(slot * 10**8)[1] for slot in range(50)] == [IP_ENVELOPE + fragment] * 50


def test_a_unicast_line_is_used_where_the_plan_has_one():
    experiment = experiment_of("demo", demand="combined", multicast_rate="1/2", unicast_rates="1:2=1/2")
    one, two, three = (station.interface for station in experiment.workload.stations)
    ends = {address: experiment.first.streams[stream].destinations for address, stream in one.routes}
    assert ends == dict.fromkeys(two.addresses, (1,)) | dict.fromkeys(three.addresses, (1, 2))


def test_sources_that_the_plan_does_not_join_are_named():
    experiment = experiment_of("demo", demand="unicast", unicast_rates="1:2=1")
    assert "this plan carries no packets between 1 and 3, nor between 1 other pair" in experiment.notes
    assert experiment.workload.stations[2].interface.routes == ()
