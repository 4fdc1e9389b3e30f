"""The examples in `tercet_node.protocol` and `schemes.coded.hub_repair` are what really happens."""

from cores import Cores
from tercet_node import wire


def busy(target, max_delay, delay):
    cores = Cores(target, max_delay, delay)
    for stream in cores.streams:
        cores.schedule(stream.id, [b"%d/%d" % (stream.id, n) for n in range(1, 41)])
    return cores


def sent_in_next_slot(cores, sender, receiver):
    before = len(cores.log)
    log = cores.run(1).log[before:]
    return [
        (wire.KINDS[kind], indices, wire.form_if_intact(datagram, cores.checksum_seed) == wire.WIDE_FORM)
        for *link, kind, indices, datagram in log
        if link == [sender, receiver]
    ]


def test_a_loss_on_a_line_is_repaired_in_the_slots_that_the_example_gives():
    node_3, relay = 1, 2
    cores = busy("line:3", 4, lambda *hop: None if hop == (20, relay, node_3) else 1).run(20)
    assert sent_in_next_slot(cores, relay, node_3) == [("data", (20, 20), False)]
    cores.run(2)
    feedback = [sent_in_next_slot(cores, node_3, relay)[0][2] for _ in (23, 24)]
    assert feedback == [False, True]
    assert sent_in_next_slot(cores, relay, node_3) == [("repair", (20, 25), True)]
    assert len(cores.got[0, node_3]) == 19
    assert len(cores.run(1).got[0, node_3]) == 24
    cores.run(40).assert_all_arrived()
    assert [kind for _, _, kind, *_ in cores.log].count(wire.REPAIR) == 2  # one broadcast, to two neighbours


def test_one_repair_of_the_hub_mends_two_arms_as_in_the_example():
    hub, first, second = 3, (5, 5, 5, 0), (5, 5, 5, 1)

    def delay(slot, sender, receiver):
        _, _, kind, indices, _ = cores.log[-1]
        is_lost = kind == wire.DATA and (sender, receiver, indices) in ((hub, 0, first), (hub, 1, second))
        return None if is_lost else 1

    cores = busy("star", 4, delay)
    cores.run(120).assert_all_arrived()
    repairs = [(sender, indices) for sender, _, kind, indices, _ in cores.log if kind == wire.REPAIR]
    assert repairs == [(hub, first + second)] * 3  # one broadcast, to three neighbours
