"""The driver for real nodes: it connects the supervisor to their TCP connections and to the clock.

`Live.run` goes through these steps:

1. The launcher starts the nodes, and each connects and registers (`_accept`).
2. Each node's clock is compared with the controller's, and it gets its setup and roles (`_instruct`).
3. Once all have acknowledged their roles, all are told the same start for slot 0 (`_start`).
4. The traffic runs until the supervisor has finished (`_supervise`). Meanwhile each connection has a task
   of its own, which hands the node's reports to the supervisor (`_listen`).
5. The nodes are stopped and hand in their last records (`_collect`), and the launcher removes them.
"""

import secrets
import signal
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack

import trio

from tercet.control.ctl_server import CtlServer
from tercet.control.peer import PINGS, Peer, greet
from tercet.control.supervisor import Supervisor
from tercet.errors import InputError, RunError
from tercet.launchers.interface import ForwardsPorts, LaunchContext, Launcher, PortForwarder
from tercet.settings.values import duration_ns
from tercet_node.control.channel import Closed, ProtocolError
from tercet_node.control.messages import Failed, Message, Pong, Ready, Start, Stop
from tercet_node.control.records import Report
from tercet_node.roles import Address

# How often the supervisor reviews the run and stores its records.
REVIEW_SECONDS = 0.05
# Slot 0 begins this long after the last node is ready, plus a little for each node that must be told.
START_LEAD_NS = 100_000_000
START_LEAD_PER_NODE_NS = 1_000_000
# How long nodes get to answer at the start, and to hand in their last records.
ANSWER_SECONDS = 30
# After Ctrl-C, the messages on their way are given up if none arrives for this long.
INTERRUPT_SECONDS = 10
# A closed connection shows that a node has died. The launcher gets this long to say how.
REASON_SECONDS = 0.05
# So many connections, beyond one for each node, may be waiting to prove the token. More are closed at once.
MAX_UNPROVEN = 512


def _first_known_error(group: BaseExceptionGroup[BaseException]) -> BaseException | None:
    """Return the first of Tercet's own errors in a group, in which trio wraps the errors of tasks."""
    found: BaseException | None = group.subgroup((InputError, RunError))
    while isinstance(found, BaseExceptionGroup):
        found = found.exceptions[0]
    return found


class Live:
    """One run on real nodes, wherever the launcher puts them."""

    def __init__(
        self, supervisor: Supervisor, launcher: Launcher, ctl_server: CtlServer | None = None
    ) -> None:
        self._ctl_server = ctl_server
        self._experiment = experiment = supervisor.experiment
        self._launcher = launcher
        self._observer = supervisor.observer
        self._supervisor = supervisor
        self._ledger = self._supervisor.ledger
        self._token = launcher.token or secrets.token_urlsafe(32)
        self._test_offsets = {name: duration_ns(offset) for name, offset in experiment.settings.clock_offset}
        """The nanoseconds by which `--clock-offset` shifts a node's clock, by its name."""
        self._peers: dict[int, Peer] = {}
        """The nodes that are connected now."""
        self._end_reasons: dict[int, str] = {}
        """How a node has ended, according to the launcher."""
        self._app_ports: dict[int, tuple[tuple[int, Address], ...]] = {}
        self._forwarders: dict[int, PortForwarder] = {}
        self._forwarding: trio.Nursery
        self._paused: set[int] = set()
        self._unproven = 0
        self._origin_ns: int | None = None
        """When slot 0 begins, by the controller's clock. It is None while the nodes are still starting."""
        self._changed = trio.Event()
        self._abort_scope = trio.CancelScope()
        """Cancelling this ends the run at once, without collecting the last records."""
        self._supervising_scope = trio.CancelScope()
        """This gets a deadline after Ctrl-C. When that passes, the last records are still collected."""

    async def run(self) -> None:
        """Carry out the whole run.

        An error before the traffic starts is raised. A later one only fails the run, whose records can still
        be judged. Raises KeyboardInterrupt if a signal comes before the traffic starts, or comes twice.
        """
        try:
            async with trio.open_nursery() as nursery:
                if threading.current_thread() is threading.main_thread():
                    await nursery.start(self._watch_signals)
                context = LaunchContext(
                    self._experiment.names, self._token, self._accept, self._on_node_ended, self._observer
                )
                with self._abort_scope, ExitStack() as ports:
                    if isinstance(self._launcher, ForwardsPorts):
                        setups = map(self._supervisor.setup, range(len(context.names)))
                        self._forwarders = self._launcher.open_forwarders(setups, ports)
                    async with self._launcher.running(context), trio.open_nursery() as self._forwarding:
                        await self._start(nursery)
                        nursery.start_soon(self._keep_storing)
                        with self._supervising_scope:
                            await self._supervise()
                        await self._collect()
                        self._forwarding.cancel_scope.cancel()
                nursery.cancel_scope.cancel()
        except BaseExceptionGroup as group:
            known = _first_known_error(group)
            if known is None:
                raise
            if self._origin_ns is None:
                raise known from None
            self._supervisor.fail(str(known))
        if self._abort_scope.cancel_called:
            raise KeyboardInterrupt

    async def _watch_signals(self, task_status: trio.TaskStatus[None]) -> None:
        """Let the first signal end the run in good order, and a second one end it at once."""
        # SIGUSR1 stops a deployed controller's container. SIGHUP stays ignored under nohup.
        numbers = [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1]
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
            numbers.append(signal.SIGHUP)
        with trio.open_signal_receiver(*numbers) as signals:
            task_status.started()
            async for number in signals:
                if self._origin_ns is None:
                    self._abort_scope.cancel()
                elif not self._ledger.interrupted:
                    self._supervisor.interrupt()
                elif number != signal.SIGHUP:  # closing a terminal may send two
                    self._abort_scope.cancel()

    async def _keep_storing(self) -> None:
        """Commit the records regularly. `_supervise` cannot, since it may wait long for a launcher."""
        while True:
            self._supervisor.store()
            await trio.sleep(REVIEW_SECONDS)

    def _notify(self) -> None:
        """Wake the tasks that wait for a node to connect, get ready or end."""
        self._changed.set()
        self._changed = trio.Event()

    async def _wait_for_nodes(self, lacking: Callable[[], list[int]], seconds: float, what: str) -> None:
        """Wait until `lacking` lists no node. After `seconds`, raise that those nodes did not do `what`."""
        with trio.move_on_after(seconds):
            while lacking():
                await self._changed.wait()
            return
        names = [self._experiment.names[node] for node in lacking()]
        more = f" and {len(names) - 5} more" if len(names) > 5 else ""
        raise RunError(f"node {', '.join(names[:5])}{more} did not {what} within {seconds:.0f} seconds")

    def _refusal(self, name: str) -> str | None:
        """Return why no node of this name may register now, or None if one may."""
        node = self._experiment.numbers.get(name)
        if node is None:
            return f"this run has no node {name!r}"
        if node in self._peers:
            return f"node {name!r} has registered already"
        return "the run is over" if self._supervisor.finished else None

    async def _accept(self, stream: trio.abc.Stream, host: str) -> None:
        """Serve one control connection, from its greeting until it ends."""
        async with stream:
            if self._unproven >= MAX_UNPROVEN + len(self._experiment.names):
                return
            self._unproven += 1
            try:
                peer = await greet(stream, self._token, self._refusal, self._test_offsets)
            finally:
                self._unproven -= 1
            # Another connection may have taken the name while this one was being welcomed.
            if peer is None or self._refusal(peer.hello.name):
                return
            node = self._experiment.numbers[peer.hello.name]
            self._peers[node] = peer
            self._end_reasons.pop(node, None)
            self._ledger.addresses[node] = host, peer.hello.port
            self._notify()
            async with trio.open_nursery() as nursery:
                nursery.start_soon(peer.send_orders)
                if self._origin_ns is not None:
                    nursery.start_soon(self._readmit, node, peer, self._origin_ns)
                reason = await self._listen(node, peer)
                nursery.cancel_scope.cancel()
        if not peer.stopped:
            with trio.move_on_after(REASON_SECONDS):
                while node not in self._end_reasons:
                    await self._changed.wait()
        del self._peers[node]
        self._paused.discard(node)
        self._notify()
        if not peer.stopped:
            self._on_node_lost(node, self._end_reasons.get(node, reason))

    async def _listen(self, node: int, peer: Peer) -> str:
        """Serve a node until its connection ends, and return what is known of why."""
        try:
            while True:
                message = await peer.channel.receive()
                if isinstance(message, Report) and node in self._forwarders:
                    message = await self._forwarders[node].with_drops(message)
                self._on_message(node, peer, message)
        except Closed:
            return "closed its control connection"
        except ProtocolError as error:
            return f"broke the control protocol: {error}"

    def _on_message(self, node: int, peer: Peer, message: Message) -> None:
        name = self._experiment.names[node]
        match message:
            case Report():
                peer.stopped = message.final
                self._advance()
                self._supervisor.on_report(node, message)
                self._send_orders()
            case Pong():
                peer.on_pong(message)
            case Ready():
                peer.acknowledged_epoch = message.epoch
                self._app_ports[node] = self._app_ports.get(node, ()) + message.app_ports
                self._notify()
            case Failed() if self._origin_ns is None:
                if message.bad_input:
                    raise InputError(message.error)
                raise RunError(f"node {name}: {message.error}")
            case Failed():
                self._supervisor.fail(f"node {name} failed: {message.error}")
            case _:
                raise ProtocolError(f"it sent {type(message).__name__}")

    def _on_node_ended(self, name: str, reason: str) -> None:
        """Take the launcher's word that a node has ended. If it was connected, `_accept` acts on that."""
        node = self._experiment.numbers[name]
        self._end_reasons[node] = reason
        self._notify()
        if node not in self._peers and self._origin_ns is None:
            self._on_node_lost(node, reason)

    def _on_node_lost(self, node: int, reason: str) -> None:
        if self._origin_ns is None:
            raise RunError(f"node {self._experiment.names[node]} {reason} before the run began")
        self._advance()
        self._supervisor.on_death(node, reason)
        self._send_orders()

    def _shares_clock(self, peer: Peer) -> bool:
        """Return whether a node should be reading the controller's own clock."""
        return self._launcher.one_clock and peer.hello.name not in self._test_offsets

    async def _measure_clock(self, peer: Peer) -> tuple[int, int]:
        """Return the offset of a node's clock, and the most that it can be wrong by."""
        shares_clock = self._shares_clock(peer)
        estimate = await peer.compare_clocks(1 if shares_clock else PINGS)
        return estimate.offset(shares_clock)

    async def _instruct(self, node: int, peer: Peer) -> None:
        """Measure a node's clock, and send it its setup and its roles."""
        self._ledger.clocks[node] = await self._measure_clock(peer)
        if forwarder := self._forwarders.get(node):
            host, _ = self._ledger.addresses[node]
            setup = await self._forwarding.start(forwarder.serve, host)
        else:
            setup = self._supervisor.setup(node)
        peer.order(setup)
        peer.order(self._supervisor.roles(node))

    def _order_start(self, node: int, peer: Peer, origin_ns: int) -> None:
        """Tell a node when slot 0 begins by its own clock."""
        offset_ns, _ = self._ledger.clocks[node]
        peer.order(Start(origin_ns + offset_ns))

    async def _start(self, background: trio.Nursery) -> None:
        """Get every node ready, and return when slot 0 has begun."""
        everyone, peers = range(len(self._experiment.names)), self._peers
        self._observer.stage(f"starting {len(everyone)} nodes")
        await self._wait_for_nodes(
            lambda: [n for n in everyone if n not in peers], self._launcher.start_seconds, "register"
        )
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._instruct_all)
            await self._wait_for_nodes(
                lambda: [n for n in everyone if n not in peers or peers[n].acknowledged_epoch < 0],
                ANSWER_SECONDS + len(everyone),
                "acknowledge its roles",
            )
        for forwarder in self._forwarders.values():
            forwarder.begin()
        self._supervisor.begin()
        self._send_orders()
        self._origin_ns = origin_ns = (
            time.monotonic_ns() + START_LEAD_NS + START_LEAD_PER_NODE_NS * len(everyone)
        )
        self._supervisor.clock = lambda: (time.monotonic_ns() - origin_ns) // self._experiment.slot_ns
        for node, peer in peers.items():
            self._order_start(node, peer, origin_ns)
        if self._ctl_server:
            await background.start(self._ctl_server.serve, self._pids, self._send_orders)
        self._observer.stage("running")
        await trio.sleep(max(0, origin_ns - time.monotonic_ns()) / 1e9)
        app_ports = self._app_ports | {
            node: forwarder.listening for node, forwarder in self._forwarders.items()
        }
        names = self._experiment.names
        self._observer.ready(
            self._pids(), [(names[node], *app_port) for node in app_ports for app_port in app_ports[node]]
        )

    def _pids(self) -> dict[str, int]:
        return {peer.hello.name: peer.hello.pid for peer in self._peers.values()}

    async def _instruct_all(self) -> None:
        async with trio.open_nursery() as nursery:
            for node, peer in list(self._peers.items()):
                if self._shares_clock(peer):
                    nursery.start_soon(self._instruct, node, peer)
                else:  # one at a time, since a busy controller would measure clocks less exactly
                    await self._instruct(node, peer)

    async def _readmit(self, node: int, peer: Peer, origin_ns: int) -> None:
        """Bring a restarted node back into the run."""
        await self._instruct(node, peer)
        self._order_start(node, peer, origin_ns)
        self._advance()
        self._supervisor.on_return(node)
        self._send_orders()

    def _advance(self) -> None:
        """Bring the supervisor up to the current slot, so that it dates what it hears next correctly."""
        if self._origin_ns is not None and not self._supervisor.finished:
            self._supervisor.advance(self._supervisor.clock())

    def _send_orders(self) -> None:
        orders, self._supervisor.orders = self._supervisor.orders, []
        for node, order in orders:
            if (peer := self._peers.get(node)) and not self._supervisor.finished:
                try:
                    peer.order(order)
                except trio.WouldBlock:
                    self._supervisor.fail(f"node {peer.hello.name} has stopped reading its orders")

    async def _supervise(self) -> None:
        """Inject the faults on nodes when they are due, until the supervisor has finished."""
        supervisor, slot_ns = self._supervisor, self._experiment.slot_ns
        assert self._origin_ns is not None
        delivered = -1
        while not supervisor.finished:
            if self._ledger.interrupted and supervisor.delivered > delivered:
                delivered = supervisor.delivered
                self._supervising_scope.deadline = trio.current_time() + INTERRUPT_SECONDS
            self._advance()
            self._send_orders()
            while supervisor.actions:
                await self._act(*supervisor.actions.pop(0))
            supervisor.review()
            wait = REVIEW_SECONDS
            if (fault_slot := supervisor.faults.next_slot) is not None:
                fault_ns = self._origin_ns + fault_slot * slot_ns
                wait = min(wait, (fault_ns - time.monotonic_ns()) / 1e9)
            await trio.sleep(max(0, wait))

    async def _act(self, action: str, node: int) -> None:
        if action == "start":
            # The new node would be refused while the killed one still seems to be connected.
            await self._wait_for_nodes(lambda: [node] if node in self._peers else [], ANSWER_SECONDS, "die")
        if action == "pause":
            self._paused.add(node)
        else:
            self._paused.discard(node)
        await self._launcher.act(action, self._experiment.names[node])

    async def _collect(self) -> None:
        """Measure the clocks once more, stop the nodes, and wait for their final reports."""
        self._supervisor.finished = True
        for node in list(self._paused):
            await self._act("resume", node)
        with trio.move_on_after(ANSWER_SECONDS):
            for node, peer in list(self._peers.items()):
                offset, error = self._ledger.clocks.get(node, (0, 0))
                if error and not self._ledger.failure:
                    # Clocks drift, so the estimate must also cover where the offset is now.
                    now, now_error = await self._measure_clock(peer)
                    self._ledger.clocks[node] = offset, max(error, abs(now - offset) + now_error)
        with trio.move_on_after(ANSWER_SECONDS):
            for forwarder in self._forwarders.values():
                await forwarder.flush()
        for peer in self._peers.values():
            peer.order(Stop())
        await self._wait_for_nodes(lambda: list(self._peers), ANSWER_SECONDS, "hand in its records")
