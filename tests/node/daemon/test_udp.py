import subprocess
import sys
from contextlib import closing

import pytest
import trio

from tercet.studies.doctor import lateness_ns
from tercet_node.daemon import udp
from tercet_node.daemon.alarm import Alarm

LENGTHS = [5, 5, 5, 0, 0, 9, 5, 5, *[3] * 70, 40_000, 40_000]
# Linux before 4.18 refuses UDP_SEGMENT as a socket option, and ignores it beside a message.
ON_AN_OLD_KERNEL = """
import errno, socket
def getsockopt(sock, level, option):
    raise OSError(errno.ENOPROTOOPT, "Protocol not available")
send = socket.socket.sendmsg
socket.socket.getsockopt = getsockopt
socket.socket.sendmsg = lambda sock, parts, notes, *others: send(sock, parts, [], *others)
from tercet_node.daemon import udp
with udp.open_socket(("127.0.0.1", 0)) as sock:
    udp.send_all(sock, [b"one", b"two"], sock.getsockname())
    sock.settimeout(60)
    print(sock.recv(99))
"""


@pytest.mark.parametrize("batched", [False, True])
async def test_a_batch_arrives_as_the_same_datagrams_in_order(batched):
    datagrams = [bytes([number]) * length for number, length in enumerate(LENGTHS)]
    with udp.open_socket(("127.0.0.1", 0)) as near, udp.open_socket(("127.0.0.1", 0)) as far:
        if batched:
            udp.accept_batches(far)
        assert udp.send_all(near, datagrams, far.getsockname()) == []
        arrived = []
        with trio.fail_after(60):
            while len(arrived) < len(datagrams):
                await trio.lowlevel.wait_readable(far)
                sender, run = udp.read_batch(far)
                arrived += [(sender, datagram) for datagram in run]
        assert arrived == [(near.getsockname(), datagram) for datagram in datagrams]


def test_a_kernel_that_cannot_cut_a_run_up_is_given_none():
    assert subprocess.check_output([sys.executable, "-c", ON_AN_OLD_KERNEL], text=True) == "b'one'\n"


def test_a_datagram_that_cannot_be_sent_does_not_stop_the_others():
    with udp.open_socket(("127.0.0.1", 0)) as sock:
        assert len(udp.send_all(sock, [bytes(70_000), b"fits", bytes(70_000)], sock.getsockname())) == 2
        sock.settimeout(60)
        assert sock.recv(99) == b"fits"


@pytest.mark.skipif(not udp.LINUX, reason="only Linux tells")
def test_what_the_kernel_drops_is_counted(monkeypatch):
    monkeypatch.setattr(udp, "BUFFER_BYTES", 10_000)
    with udp.open_socket(("127.0.0.1", 0)) as near, udp.open_socket(("127.0.0.1", 0)) as far:
        for _ in range(100):
            near.sendto(bytes(1000), far.getsockname())
        assert 0 < udp.overflows(far) == 100 - len(udp.drain_stamped(far))


@pytest.mark.parametrize("precise", {False, udp.LINUX})
async def test_an_alarm_never_rings_early(precise):
    with closing(Alarm(precise)) as alarm:
        assert min(await lateness_ns(alarm.sleep_until, 20)) >= 0
