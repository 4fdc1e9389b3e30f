"""Hop-by-hop repair on bare cores, and the memory that it needs."""

import gc
import sys
from random import Random

import pytest

from cores import Cores
from marks import slow
from tercet.control.bookkeeper import Bookkeeper
from tercet.control.simulator import Simulator
from tercet.control.supervisor import Supervisor
from tercet.control.transfers import Transfers
from tercet.experiment.prepare import prepare
from tercet.experiment.progress import Observer
from tercet.journal import Journal
from tercet.settings.options import Settings
from tercet_node import wire

TARGETS = ["line:4", "line-star:2,1,3"]


def loaded(target, max_delay, delay, count):
    cores = Cores(target, max_delay, delay)
    for stream in cores.streams:
        cores.schedule(stream.id, [b"%d/%d" % (stream.id, n) for n in range(count)])
    return cores


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("windows", [1, 2])
@pytest.mark.parametrize("max_delay", [1, slow(4)])
@pytest.mark.parametrize("counting", ["slots", "datagrams"])
def test_a_gap_of_whole_index_windows_on_any_link_is_repaired(target, windows, max_delay, counting):
    gap = windows * 2 * max_delay
    for link in Cores(target, max_delay).experiment.first.links:
        for ends in sorted(link), sorted(link, reverse=True):
            lost = []

            def delay(slot, sender, receiver, ends=ends, lost=lost):
                spent = slot - 10 if counting == "slots" else len(lost)
                if [sender, receiver] == ends and slot >= 10 and spent < gap:
                    return lost.append(slot)
                return max_delay

            loaded(target, max_delay, delay, 30).run(250).assert_all_arrived()
            assert lost


@pytest.mark.parametrize("target", TARGETS)
def test_any_one_datagram_of_a_lone_message_may_be_lost(target):
    def lone(delay):
        cores = Cores(target, 3, delay)
        cores.schedule(0, [b"the last word"])
        return cores.run(80)

    for victim in range(len(lone(lambda *_: 2).log)):
        numbers = iter(range(10**6))
        cores = lone(lambda *_, victim=victim, numbers=numbers: None if next(numbers) == victim else 2)
        cores.assert_all_arrived()
        quiet = len(cores.log)
        assert len(cores.run(50).log) == quiet


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("seed", range(5))
def test_heavy_loss_and_wild_delays_make_nothing_wrong(target, seed):
    random = Random(seed)
    cores = loaded(
        target, 2, lambda *_: None if random.random() < 0.4 else random.choice((1, 2, 3, 9, 40)), 25
    )
    cores.run(2500).assert_all_arrived()
    assert any(kind == wire.REPAIR for _, _, kind, *_ in cores.log)


def held_bytes(root):
    seen, queue, total = set(), [root], 0
    while queue:
        value = queue.pop()
        if id(value) not in seen and not callable(value) and type(value).__name__ != "module":
            seen.add(id(value))
            total += sys.getsizeof(value)
            queue += gc.get_referents(value)
    return total


@pytest.mark.parametrize(
    "options",
    [{}, {"loss": 0.02, "duplicate": 0.05, "load": "0.6"}, {"loss": 0.05, "fec": "4:2", "max_delay": 1}],
)
@pytest.mark.slow
def test_a_nodes_memory_is_flat_between_a_run_and_one_ten_times_as_long(options, monkeypatch):
    monkeypatch.setattr("tercet_node.protocol.core.REMEMBERED_TAGS", 16)

    def most(slots):
        experiment = prepare(Settings.parse("demo", {"on": "sim", "slots": slots, "size": 200, **options}))
        books = Bookkeeper(experiment, Journal())
        simulator = Simulator(Supervisor(experiment, books, Transfers(experiment, None), Observer()))
        simulator.run()
        assert books.ledger.failure is None
        return max(held_bytes(node) for node in simulator.nodes.values())

    assert most(12_000) < 1.1 * most(1200)


def test_a_source_is_held_back_while_its_link_is_cut():
    cores = Cores("line:3", 2, lambda *_: None)
    taken = 0
    for _ in range(1000):
        taken += cores.cores[0].endpoint.offer(0, b"x")
        cores.run(1)
    assert taken == 256 + 64  # the lane's backlog and one wide window
