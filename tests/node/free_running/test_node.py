"""Free-running nodes in virtual time, joined by links that lose datagrams and hand them over in batches."""

from collections import Counter, defaultdict
from random import Random

import numpy as np
import pytest

from tercet.control.bookkeeper import Bookkeeper
from tercet.control.supervisor import Supervisor
from tercet.control.transfers import Transfers
from tercet.experiment.prepare import prepare
from tercet.experiment.progress import Observer
from tercet.journal import Journal
from tercet.settings.scenario import settings_for
from tercet_node.control.records import COLUMNS, TABLE_PLACES
from tercet_node.free_running.node import FreeNode

FLUSHES_IN_A_SLOT = 5


def run(target, scheme, loss, slots=150, **options):
    """Return the streams, each node's report, and the ends and length of every datagram."""
    options = {
        "slot": "0",
        "delay": "none",
        "slots": 40,
        "size": 60,
        "min_size": 1,
        "scheme": scheme,
    } | options
    experiment = prepare(settings_for(target, options))
    supervisor = Supervisor(
        experiment, Bookkeeper(experiment, Journal()), Transfers(experiment, None), Observer()
    )
    numbers = range(len(experiment.names))
    supervisor.ledger.addresses.update(dict.fromkeys(numbers, ("127.0.0.1", 9)))
    nodes = [FreeNode(supervisor.setup(n), bytes(32), supervisor.roles(n)) for n in numbers]
    random, waiting, log = Random(1), defaultdict(list), []
    for step in range(slots * FLUSHES_IN_A_SLOT):
        slot, part = divmod(step, FLUSHES_IN_A_SLOT)
        now_ns = step * experiment.slot_ns // FLUSHES_IN_A_SLOT
        for number, node in enumerate(nodes):
            for sender, datagram in waiting.pop(number, ()):
                node.receive(sender, datagram, now_ns, now_ns)
            for receiver, datagram in [*(() if part else node.tick(slot)), *node.flush(now_ns)]:
                log.append((step, number, receiver, len(datagram)))
                if random.random() >= loss:
                    waiting[receiver].append((number, datagram))
    return experiment.first.streams, [node.report(final=True) for node in nodes], log


def digests(report, table, stream):
    rows = np.frombuffer(report.tables[TABLE_PLACES[table]], np.int64).reshape(-1, len(COLUMNS[table]))
    return rows[rows[:, 0] == stream.id, COLUMNS[table].index("digest")].tolist()


@pytest.mark.parametrize("loss", [0, 0.1])
@pytest.mark.parametrize("scheme", ["coded", "routing"])
@pytest.mark.parametrize("target", ["line:4", "line-star:1,2,2", "star:4"])
def test_all_is_delivered_in_order_and_then_the_nodes_fall_silent(target, scheme, loss):
    streams, reports, log = run(target, scheme, loss)
    for stream in streams:
        sent = digests(reports[stream.source], "sent", stream)
        assert sent
        assert all(digests(reports[end], "delivered", stream) == sent for end in stream.destinations)
    totals = sum((Counter(dict(report.totals)) for report in reports), Counter())
    assert totals["data_datagrams"] + totals["repair_datagrams"] + totals["status_datagrams"] == len(log)
    assert bool(totals["repair_datagrams"]) == bool(loss)
    assert log[-1][0] < 130 * FLUSHES_IN_A_SLOT
