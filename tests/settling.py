"""How often `settled` is wrong, over random settings: `python tests/settling.py COUNT [FIRST]`.

Each setting gets one long simulated run. Up to its last slot a shorter run with the same seed delivers the
same, so the long one gives the steady rate of every length, and its last three quarters give the truth.
"""

import sys
from collections import Counter
from dataclasses import replace
from math import fsum
from random import Random

import numpy as np

from tercet.control.bookkeeper import Bookkeeper
from tercet.control.simulator import Simulator
from tercet.control.supervisor import Supervisor
from tercet.control.transfers import Transfers
from tercet.errors import InputError
from tercet.experiment.prepare import prepare
from tercet.experiment.progress import Observer
from tercet.journal import Journal
from tercet.measurement.rates import cycle_slots, least_counted_slots, trip_slots
from tercet.measurement.records import Records
from tercet.measurement.settling import TOLERANCE, Settler
from tercet.measurement.tables import groups
from tercet.settings.scenario import settings_for
from tercet.workers import in_parallel

LINES = "line:3", "line:5", "line:10", "line:10", "line:20", "line:2"
THREE_SOURCES = "ring:2,2,3", "ring:1,4,4", "star", "line-star:1,2,3", "line-star:4,4,4", "demo"
LENGTHS = 100, 200, 300, 500, 700, 1000, 1500, 2000, 3000, 5000, 7000, 10_000, 14_000, 20_000


def draw(random):
    target = random.choice([*LINES, *THREE_SOURCES, "trees", "trees"])
    options = {"on": "sim", "size": 8, "seed": random.randrange(10**6)}
    options["scheme"] = random.choice(["coded"] * 5 + ["routing"] * 2 + ["sync", "rlnc"])
    if target == "trees":
        target = random.choice(["star:4", "cycle:5", "grid:3x3"])
        options |= {"source_count": 4 + (target == "cycle:5"), "scheme": random.choice(["coded", "routing"])}
    options["max_delay"] = 1 if options["scheme"] == "sync" else random.choice([1, 2, 4, 4, 4, 8, 16])
    options["loss"] = random.choice([0, 0.002, 0.01, 0.02, 0.05, 0.1, 0.1, 0.2, 0.3])
    if options["loss"] and random.random() < 0.3:
        options["burst"] = random.choice([2, 5, 10])
    options["load"] = random.choice(["1"] * 5 + ["0.9", "0.8", "0.7", "0.5", "0.2"])
    if random.random() < 0.1:
        options["fec"] = random.choice(["4:2", "8:1"])
    if random.random() < 0.15:
        options["delay"] = "max"
    # The other schemes are slow to simulate.
    options["slots"] = 3000 if not options["loss"] else 30_000 if options["scheme"] == "coded" else 15_000
    return target, options


class OnlyDeliveries(Supervisor):
    """It has no datagram recorded, and does not wait for the queues to drain."""

    def setup(self, node):
        return replace(super().setup(node), record_datagrams=False)

    def review(self):
        super().review()
        self.finished |= self.ledger.end_slot >= self.experiment.settings.slots


def long_run(experiment):
    """The deliveries up to each slot, and the slot by which every stream has had one."""
    books = Bookkeeper(experiment, Journal())
    Simulator(OnlyDeliveries(experiment, books, Transfers(experiment, None), Observer())).run()
    books.commit()
    rows = Records(books.journal).rows("delivered")
    slots = -(-rows["delivered_ns"] // experiment.slot_ns)
    first = max(int(slots[own].min()) for _, own in groups(rows["stream"], rows["node"]))
    return np.cumsum(np.bincount(slots, minlength=experiment.settings.slots + 1)), first


def tally(experiment, so_far, first_slot):
    settings, epoch, settler = experiment.settings, experiment.first, Settler(experiment, [])
    start, group, end = first_slot + trip_slots(experiment), cycle_slots(experiment), settings.slots - 10
    truth = fsum(epoch.rate(one) * len(one.destinations) * settings.load for one in epoch.streams)
    if settings.loss:
        truth = min(truth, (so_far[end] - so_far[settings.slots // 4]) / (end - settings.slots // 4))

    def at(length):
        counted = range(start, start + (length - 1 - start) // group * group)
        if len(counted) < least_counted_slots(experiment):
            return False, settler.judge(counted, None)
        rate = (so_far[counted.stop] - so_far[start]) / len(counted)
        return abs(rate / truth - 1) <= TOLERANCE, settler.judge(counted, rate)

    found = Counter(settings=1)
    for is_right, settling in map(at, (length for length in LENGTHS if length < end)):
        found[
            f"{'settled' if settling.settled else 'not settled'}, {'within' if is_right else 'beyond'} 3%"
        ] += 1
    if (needed := at(200)[1].slots_needed) and needed < end:
        is_right, settling = at(needed)
        found[f"at slots_needed {'settled and right' if settling.settled and is_right else 'wrong'}"] += 1
    return found


def one_setting(number):
    try:
        experiment = prepare(settings_for(*draw(Random(number))))
    except InputError:
        return Counter()
    return tally(experiment, *long_run(experiment))


def main(count, first=0):
    for name, total in sorted(sum(in_parallel(one_setting, range(first, first + count)), Counter()).items()):
        print(f"{name}: {total:,}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
