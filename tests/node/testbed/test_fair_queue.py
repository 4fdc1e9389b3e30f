"""The entrance of `--ip` in virtual time: alone, and in front of real lanes."""

from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise

import pytest

from tercet.experiment.prepare import prepare
from tercet.settings.options import Settings
from tercet_node.control.messages import Close, Confirm
from tercet_node.roles import IP_ENVELOPE, Queueing, Setup
from tercet_node.testbed.fair_queue import FairQueue
from tercet_node.testbed.node import Node

MS = 10**6


class Entrance:
    """Times are milliseconds."""

    def __init__(self, limit=1000, bundle_bytes=0):
        self.drops = Counter()
        queueing = Queueing(0, 5 * MS, 100 * MS, limit, bundle_bytes)
        self.queue = FairQueue(queueing, lambda name, count: self.drops.update({name: count}))

    def put(self, flows, at=0):
        for flow in flows:
            self.queue.put_packet(flow.encode(), flow.encode(), at * MS)

    def take(self, count=1, at=0):
        return [self.queue.take(at * MS)[1].removeprefix(IP_ENVELOPE).decode() for _ in range(count)]


def test_flows_take_turns_and_one_that_has_just_woken_goes_first():
    entrance = Entrance()
    entrance.put("aaaabbbb")
    assert entrance.take(3) == [*"aba"]
    entrance.put("p")
    assert entrance.take(6) == [*"pbabab"]
    assert not entrance.queue.has_due(0)


def test_a_flow_that_refills_at_once_cannot_stay_new():
    entrance, taken = Entrance(), []
    entrance.put("a" * 10)
    for _ in range(10):
        entrance.put("p" * (taken[-1:] != ["a"]))
        taken += entrance.take()
    assert taken.count("a") == 5


def test_a_standing_queue_is_dropped_from_after_an_interval_and_then_ever_sooner():
    entrance, drops_at = Entrance(), []
    entrance.put("a" * 30)
    for now in range(1, 400):
        entrance.put("a", now)
        entrance.take(at=now)
        drops_at += [now] * (entrance.drops["entrance_early_drop"] - len(drops_at))
    assert drops_at[0] == 5 + 100
    gaps = [later - earlier for earlier, later in pairwise(drops_at)]
    assert gaps == pytest.approx([100 / count**0.5 for count in (1, 2, 3, 4)], abs=1)


def test_a_burst_that_drains_within_an_interval_loses_nothing():
    entrance = Entrance()
    for start in 0, 200, 400:
        entrance.put("a" * 100, start)
        for now in range(start, start + 100):
            entrance.take(at=now)
    assert not entrance.drops


def test_a_full_queue_sheds_from_its_longest_flow_and_counts_every_packet():
    entrance = Entrance(limit=20)
    entrance.put("p" + "a" * 500 + "q")
    assert sorted(entrance.take(3)) == [*"apq"]
    left = entrance.queue.clear()
    assert left + 3 <= 20
    assert entrance.drops == {"entrance_overload": 502 - 3 - left}


def test_a_full_queue_sheds_from_the_flow_with_most_bytes_and_not_most_packets():
    entrance = Entrance(limit=20)
    entrance.put(["a"] * 15 + ["long one"] * 6)
    assert Counter(entrance.take(18)) == {"a": 15, "long one": 3}


def put_fragments(entrance, number, count, at=0):
    for _ in range(count):
        entrance.queue.put_packet(b"fragments", b"%d" % number, at * MS, number)


def test_the_fragments_of_one_datagram_are_no_standing_queue():
    entrance = Entrance()
    for number, start in enumerate((0, 2000, 4000)):
        put_fragments(entrance, number, 53, start)
        assert [entrance.take(at=start + 10 * slot)[0] for slot in range(53)] == [str(number)] * 53
    assert not entrance.drops


@pytest.mark.parametrize(("limit", "cause"), [(1000, "entrance_early_drop"), (20, "entrance_overload")])
def test_too_many_fragmented_datagrams_are_dropped_whole(limit, cause):
    entrance, taken = Entrance(limit), Counter()
    for number in range(60):
        put_fragments(entrance, number, 7)
    for slot in range(420):
        taken.update(entrance.take(entrance.queue.has_due(0), at=10 * slot))
    assert set(taken.values()) == {7}
    assert entrance.drops[cause]
    assert entrance.drops.total() == 420 - taken.total()


def test_forwarded_datagrams_take_turns_in_order_and_are_never_dropped_early():
    entrance = Entrance(limit=20)
    for number in range(50):
        entrance.queue.put_datagram(b"%d" % number, 0)
    entrance.put("p")
    taken = [entrance.take(at=1000 * now)[0] for now in range(51)]
    assert taken == ["0", "p", *map(str, range(1, 50))]
    assert not entrance.drops


def test_a_packet_is_not_due_in_a_slot_that_began_before_it_came():
    entrance = Entrance()
    entrance.put("p", at=2)
    entrance.put("a")
    assert entrance.take(at=1) == ["a"]
    assert not entrance.queue.has_due(1 * MS)
    assert entrance.take(at=2) == ["p"]


def test_waiting_packets_share_a_message_up_to_its_length_but_never_with_a_datagram():
    entrance = Entrance(bundle_bytes=5)
    entrance.put(["aa"] * 4)
    entrance.queue.put_datagram(b"D", 0)
    assert entrance.take(3) == ["aaaa", "aa", "D"]
    assert entrance.take() == ["aa"]


def flood_and_ping(target, slots, **options):
    """The first source floods the second, and pings it. Returns each ping's slots, and the flood's share."""
    experiment = prepare(Settings.parse(target, {"ip": True, **options}), open_ended=True)
    first, slot_ns, stations = experiment.first, experiment.slot_ns, experiment.workload.stations
    addresses, nodes = defaultdict(lambda: ("127.0.0.1", 9)), []
    for number in range(len(experiment.names)):
        setup = Setup(number, number < len(stations), b"", 1, slot_ns, False, False)
        if setup.is_source:
            traffic = tuple(one for one in experiment.traffic if one.stream.source == number)
            setup = replace(setup, traffic=traffic, interface=stations[number].interface)
        nodes.append(Node(setup, b"key", experiment.roles(first, number, addresses)))
    stream = dict(stations[0].interface.routes)[stations[1].interface.addresses[0]]
    queue, air, pings, delivered = nodes[0].outgoing[stream].queue, [], [], []
    for slot in range(slots):
        now_ns = slot * slot_ns
        for sender, receiver, datagram in air:
            nodes[receiver].receive(sender, datagram, now_ns, now_ns)
        for _ in range(4):
            queue.put_packet(b"flood", b"flood", now_ns)
        if slot % 23 == 22:
            queue.put_packet(b"ping", b"%d" % slot, now_ns)
        air = [(number, *sent) for number, node in enumerate(nodes) for sent in node.tick(slot)]
        arrived = [message.removeprefix(IP_ENVELOPE) for message in nodes[1].for_applications]
        nodes[1].for_applications.clear()
        pings += [slot - int(packet) for packet in arrived if packet != b"flood"]
        delivered.append(len(arrived))
        nodes[0].obey(Confirm(stream, sum(delivered[:-10])))  # as late as a report
    nodes[0].obey(Close())
    dropped = sum(count for name, count in nodes[0].recorder.others.items() if name.startswith("entrance_"))
    assert len(nodes[0].report().tables[0]) // 32 + dropped == 4 * slots + slots // 23
    share = sum(delivered[slots // 2 :]) / (slots / 2) / first.rate(first.streams[stream])
    return pings, share, experiment.bound(first)


@pytest.mark.parametrize(
    ("target", "options"),
    [
        ("line:5", {}),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                ("demo", {}),
                ("demo", {"demand": "unicast"}),
                ("star:5", {}),
                ("line:5", {"scheme": "routing"}),
                ("line:5", {"fec": "4:1"}),
            ]
        ),
    ],
    ids=str,
)
def test_no_lane_hides_a_queue_from_a_ping_and_a_flood_still_fills_it(target, options):
    pings, share, bound = flood_and_ping(target, 400, **options)
    assert len(pings) >= 15
    assert max(pings) <= bound
    assert share > 0.95


@pytest.mark.slow
def test_no_long_queue_grows_at_a_relay_before_a_slow_link():
    """The links' windows alone would let 384 messages wait, which is over 500 slots."""
    pings, share, _ = flood_and_ping("line:5", 3000, link="from=4,to=5,loss=0.3")
    assert max(pings) < 160
    assert share > 0.55
