import struct
from collections import defaultdict
from dataclasses import replace
from hashlib import blake2b
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from siphashc import siphash
from xxhash import xxh3_64_intdigest

import tercet
from cores import KEY, Cores
from tercet_node import wire
from tercet_node.protocol.core import Core
from tercet_node.striping import stripe


def busy(target="line:3", max_delay=2, count=60):
    cores = Cores(target, max_delay)
    for stream in cores.streams:
        cores.schedule(stream.id, [b"%d/%d" % (stream.id, n) for n in range(count)])
    return cores


def test_the_header_is_packed_most_significant_first():
    sender = wire.ShortFormat(wire.Seal(KEY, 0, 0, 0), (1, 1), (3, 3, 3, 1))
    datagram = sender.write((9, 2, 23, 1), b"body")
    assert datagram[:2] == (0b1_001_010_111_1 << 5).to_bytes(2)
    assert datagram[2:-7] == b"body"
    assert sender.read(datagram, (5, -3, 20, 0)) == ((9, 2, 23, 1), b"body")
    assert sender.read(datagram, (0, -3, 20, 0)) == ((1, 2, 23, 1), None)


@pytest.mark.parametrize("max_delay", [1, 2, 4, 9, 16])
def test_a_demo_datagram_holds_at_most_ten_bytes_beyond_its_longest_message(max_delay):
    random = Random(1)
    cores = Cores("demo", max_delay, lambda *_: random.randint(1, max_delay))
    lengths = defaultdict(lambda: [0])
    for stream in cores.streams:
        messages = [random.randbytes(random.choice((0, 1, 30, 300))) for _ in range(90)]
        cores.schedule(stream.id, messages)
        for (_, which), message in zip(stripe(stream.substreams), messages, strict=False):
            for lane in stream.substreams[which].lanes:
                lengths[lane, stream.source].append(len(message))
    cores.run(80 + cores.bound).assert_promises_kept()
    overheads = []
    for sender, receiver, _, indices, datagram in cores.log:
        lane = next(lane for lane in cores.experiment.first.lanes if {sender, receiver} <= lane.nodes)
        longest = max(
            lengths[lane.id, source][index] for source, index in zip(lane.sources, indices, strict=False)
        )
        overheads.append(len(datagram) - longest)
    stated = tercet.run("demo", on="sim", max_delay=max_delay, slots=2).summary["overhead_bytes"]
    assert max(overheads) == stated <= 10


@given(
    st.lists(st.tuples(st.integers(0, 2**40), st.integers(1, 11)), min_size=1, max_size=4),
    st.binary(max_size=9),
)
def test_any_header_is_read_from_floors_within_a_lap_and_from_no_others(fields, body):
    indices, widths = zip(*fields, strict=True)
    form = wire.ShortFormat(wire.Seal(KEY, 1, 2, 3), (2, 2), widths)
    datagram = form.write(indices, body)
    lowest = tuple(index - (1 << width) + 1 for index, width in fields)
    assert form.read(datagram, indices) == form.read(datagram, lowest) == (indices, body)
    assert form.read(datagram, (lowest[0] - 1, *lowest[1:]))[1] is None
    assert form.read(datagram, (*indices[:-1], indices[-1] + 1))[1] is None


def test_a_copy_is_a_duplicate():
    cores = busy().run(5)
    sender, receiver, *_, datagram = cores.log[0]
    assert cores.deliver(sender, receiver, datagram) == "duplicate"


@pytest.mark.parametrize("target", ["line:3", "line-star:2,1,2"])
def test_very_old_datagrams_are_stale_after_the_index_has_wrapped(target):
    cores = busy(target, count=1500).run(1400)
    for sender, receiver, *_, datagram in cores.log[:200]:
        assert cores.deliver(sender, receiver, datagram) == "stale"
    cores.run(1700).assert_all_arrived()


def test_every_flipped_bit_and_every_truncation_fails_the_check():
    cores = busy().run(3)
    sender, receiver, datagram = cores.in_flight[3][0]
    number = int.from_bytes(datagram)
    flipped = [(number ^ 1 << bit).to_bytes(len(datagram)) for bit in range(8 * len(datagram))]
    for damaged in [*flipped, *(datagram[:length] for length in range(len(datagram))), datagram + b"\0"]:
        assert cores.deliver(sender, receiver, damaged) == "failed_check"
    assert cores.deliver(sender, receiver, datagram) == "used"


@pytest.mark.parametrize(
    ("key", "epoch", "outcome"), [(b"another run", 0, "failed_check"), (KEY, 1, "stale")]
)
def test_datagrams_of_other_runs_and_epochs_are_dropped(key, epoch, outcome):
    cores = busy().run(1)
    sender, receiver, datagram = cores.in_flight[1][0]
    cores.cores[receiver] = Core(replace(cores.roles[receiver], epoch=epoch), key, False, 256)
    assert cores.deliver(sender, receiver, datagram) == outcome


def test_a_datagram_is_not_taken_from_the_other_neighbour():
    cores = busy().run(1)
    sender, receiver, datagram = cores.in_flight[1][0]
    assert cores.deliver(1 - sender, receiver, datagram) == "stale"


@given(
    st.lists(st.tuples(st.binary(max_size=60), st.integers(0, 3)), max_size=12),
    st.sampled_from(["line:3", "star"]),
)
def test_no_bytes_disturb_a_core_even_with_a_valid_checksum(junk, target):
    cores = busy(target, count=10).run(4)
    relay = len(cores.cores) - 1
    forger = wire.Seal(KEY, 9, 9, 9)  # it has the run's checksum, but not this link's key
    for front, kind in junk:
        for datagram in front, forger.seal(kind, front, b"", ()):
            assert cores.deliver(0, relay, datagram) in ("failed_check", "stale")
    cores.run(40).assert_all_arrived()


@pytest.mark.parametrize("length", [1, 1023, 1024, 60_000])
def test_the_check_covers_all_of_a_long_datagram(length):
    seal, front = wire.Seal(KEY, 0, 0, 0), Random(1).randbytes(length)
    trailer = seal.seal(0, b"", front, (1, 2))[length:]
    assert seal.open(0, front + trailer, 0, (1, 2)) == front
    assert seal.open(0, front + trailer, 0, (1, 3)) is None
    assert seal.open(1, front + trailer, 0, (1, 2)) is None
    assert wire.Seal(KEY, 1, 0, 0).open(0, front + trailer, 0, (1, 2)) is None
    for forged in front[:-1] + bytes([front[-1] ^ 1]), b"?" + front[1:], front + b"\x80":
        assert seal.open(0, forged + trailer, 0, (1, 2)) is None


def test_the_trailer_is_what_the_manual_says():
    datagram = wire.Seal(KEY, 1, 2, 3).seal(wire.WIDE_FORM, b"header", b"body", (7, 8))
    key = blake2b(struct.pack(">IiI", 1, 2, 3), key=KEY, digest_size=16).digest()
    check = siphash(key, b"headerbody" + struct.pack(">qqBB", 7, 8, 2, 1)) % 2**40
    checksum = xxh3_64_intdigest(datagram[:-2], wire.checksum_seed(KEY) + 1) % 2**14
    assert datagram == b"headerbody" + check.to_bytes(5) + (1 << 14 | checksum).to_bytes(2)


def test_the_library_computes_siphash_2_4():
    """The test vector in the appendix of Aumasson and Bernstein's paper."""
    assert siphash(bytes(range(16)), bytes(range(15))) == 0xA129CA6149BE45E5
