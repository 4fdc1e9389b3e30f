"""A free-running line leaves out the bytes that no neighbour needs."""

from itertools import product

import pytest

from tercet_node.free_running.line import APART_BYTES, FreeLine
from tercet_node.roles import Lane
from tercet_node.schemes.coded.line import Line

LONG = 2 * APART_BYTES


def line(free_running=True):
    lane = Lane(0, 0, "line", ((0, 2, 1),), 4, 3, 2, free_running=free_running)
    return [(FreeLine if free_running else Line)(lane, node) for node in range(3)]


def exchange(codes, *messages, lost=()):
    """Each end sends its message, if any. Both hear all that the relay sends, except the `lost` ends."""
    relay, packets = codes[2], []
    for end, message in enumerate(messages):
        if message is not None:
            codes[end].offer(message)
            relay.receive(end, *codes[end].turn(0, 0)[:2])
    while packet := relay.turn(0, 0):
        packets.append((len(packet[1]), packet[2]))
        for end in {0, 1} - {*lost}:
            codes[end].receive(2, *packet[:2])
    return packets


def test_every_mix_of_lengths_decodes_at_both_ends():
    codes, expected = line(), ([], [])
    choices = None, b"", b"\0", b"a", b"ab", b"x" * LONG
    for earlier, later in product(product(choices, repeat=2), repeat=2):
        for messages in earlier, later:
            exchange(codes, *messages)
            for end, message in enumerate(messages):
                expected[1 - end].extend([(end, message)] * (message is not None))
        # A bare echo never travels, and is all that would open the windows.
        exchange(codes, b"", b"")
        expected[0].append((1, b""))
        expected[1].append((0, b""))
    assert (codes[0].decoded, codes[1].decoded) == expected


@pytest.mark.parametrize(("free_running", "length"), [(True, 4), (False, LONG + 1)])
def test_a_short_message_goes_without_the_long_one_before_it(free_running, length):
    codes = line(free_running)
    exchange(codes, bytes(LONG), None)
    assert exchange(codes, None, b"ack") == [(length, (1, 0))]


def test_only_very_unequal_messages_go_apart():
    assert exchange(line(), bytes(1200), b"ack") == [(1201, (1, 1))]
    assert exchange(line(), bytes(LONG), b"ack") == [(LONG + 1, (0, 1)), (4, (1, 0))]


def test_an_end_that_missed_a_message_takes_nothing_from_a_packet_without_it():
    codes = line()
    exchange(codes, bytes(LONG), None, lost=[1])
    exchange(codes, None, b"ack")
    assert (codes[0].decoded, codes[1].decoded) == ([(1, b"ack")], [])
