from contextlib import ExitStack, closing

import pytest
import trio

from tercet.control.bookkeeper import Bookkeeper
from tercet.control.supervisor import Supervisor
from tercet.control.transfers import Transfers
from tercet.experiment.prepare import prepare
from tercet.experiment.progress import Observer
from tercet.journal import Journal
from tercet.settings.scenario import settings_for
from tercet_node.control.records import RECEIVED_FROM, SENT_TO
from tercet_node.daemon import udp
from tercet_node.daemon.free_running import FreeDriver
from tercet_node.free_running.node import FreeNode


@pytest.mark.skipif(not udp.LINUX, reason="only Linux batches, and tells of overflows")
async def test_a_links_two_ends_tell_how_many_datagrams_were_in_dropped_batches(monkeypatch):
    options = {"slot": "0", "delay": "none", "max_delay": 64, "slots": 500, "size": 1000}
    experiment = prepare(settings_for("line:2", options))
    supervisor = Supervisor(
        experiment, Bookkeeper(experiment, Journal()), Transfers(experiment, None), Observer()
    )
    with ExitStack() as stack:
        sockets = [stack.enter_context(udp.open_socket(("127.0.0.1", 0)))]
        monkeypatch.setattr(udp, "BUFFER_BYTES", 10_000)
        sockets.append(stack.enter_context(udp.open_socket(("127.0.0.1", 0))))
        supervisor.ledger.addresses.update(enumerate(sock.getsockname() for sock in sockets))
        nodes = [FreeNode(supervisor.setup(n), bytes(32), supervisor.roles(n)) for n in range(2)]
        sender, stalled = (
            stack.enter_context(closing(FreeDriver(*pair))) for pair in zip(nodes, sockets, strict=True)
        )
        with trio.fail_after(60):
            async with trio.open_nursery() as running:
                running.start_soon(sender.run, sender.now_ns())
                while not udp.overflows(sockets[1]):
                    await trio.sleep(0.001)
                running.cancel_scope.cancel()
        sent, got = (dict(driver.report(final=True).totals) for driver in (sender, stalled))
    assert sent[f"{SENT_TO}1"] == sum(sent[f"{kind}_datagrams"] for kind in ("data", "repair", "status"))
    assert got[f"{RECEIVED_FROM}0"] == got["used"] + got["duplicate"] + got["overtaken"] > 0
    lost = sent[f"{SENT_TO}1"] - got[f"{RECEIVED_FROM}0"]
    assert 0 < got["kernel_overflow"] < lost <= udp.MAX_BATCH * got["kernel_overflow"]
