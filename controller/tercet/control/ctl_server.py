"""Answers `tercet ctl` and `tercet exec`, on a socket in the results folder that only its user can open.

A request is one line of JSON, `[verb, spec]`. The verb is `status`, `stop`, `fault`, `link` or `host`. The
answer is one line too: the result, or `{"error": ..., "bad_input": ...}`.
"""

import contextlib
import json
import socket
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import trio

from tercet.control.ctl_socket import CTL_FOLDER, ctl_address, remove_ctl_folder
from tercet.control.supervisor import Supervisor
from tercet.errors import InputError, RunError
from tercet.experiment.changes import Change, changed, refuse_if_dead
from tercet.experiment.model import Experiment
from tercet.experiment.workload import Sources
from tercet.launchers.choice import make_launcher
from tercet.settings.specs import Fault, LinkSetting

MAX_REQUEST_BYTES = 1 << 16
REQUEST_SECONDS = 10


class CtlServer:
    def __init__(
        self, supervisor: Supervisor, folder: Path, store_scenario: Callable[[Experiment], None]
    ) -> None:
        """`store_scenario` is called after each change, so that the folder's scenario repeats the run."""
        self._supervisor = supervisor
        self._folder = folder
        self._store_scenario = store_scenario

    async def serve(
        self,
        pids: Callable[[], dict[str, int]],
        send_orders: Callable[[], None],
        task_status: trio.TaskStatus[None],
    ) -> None:
        """Answer requests until cancelled. If the socket cannot be made, the run goes on without it.

        The driver supplies `pids`, which returns the living nodes' process ids, and `send_orders`, which
        sends the nodes the supervisor's waiting orders.
        """
        self._pids, self._send_orders = pids, send_orders
        with trio.socket.socket(socket.AF_UNIX) as sock:
            try:
                is_listening = await self._listen(sock)
                task_status.started()
                # One client is served at a time, so that no flood can use up the descriptors.
                while is_listening:
                    with contextlib.suppress(OSError, trio.BrokenResourceError):
                        connection, _ = await sock.accept()
                        await self._serve_one(trio.SocketStream(connection))
                    await trio.sleep(0.01)
            finally:
                remove_ctl_folder(self._folder)

    async def _listen(self, sock: trio.socket.SocketType) -> bool:
        """Listen in a folder that only this user can enter. Return whether that worked."""
        try:
            (self._folder / CTL_FOLDER).mkdir(0o700)
            if (self._folder / CTL_FOLDER).stat().st_mode & 0o077:
                raise OSError(0, "its file system cannot keep other users out")
            with ctl_address(self._folder) as address:
                await sock.bind(address)
            sock.listen()
        except OSError as error:
            self._supervisor.observer.note(f"`tercet ctl` cannot reach this run: {error.strerror or error}")
            return False
        return True

    async def _serve_one(self, stream: trio.SocketStream) -> None:
        async with stream:
            with trio.move_on_after(REQUEST_SECONDS):
                line = b""
                while (
                    not line.endswith(b"\n")
                    and len(line) < MAX_REQUEST_BYTES
                    and (more := await stream.receive_some())
                ):
                    line += more
                await stream.send_all(json.dumps(self._answer(line)).encode() + b"\n")

    def _answer(self, line: bytes) -> dict[str, Any]:
        try:
            verb, spec = map(str, json.loads(line))
            return self._carry_out(verb, spec)
        except RunError as error:
            return {"error": str(error), "bad_input": False}
        except (ValueError, TypeError, RecursionError) as error:
            return {"error": str(error), "bad_input": True}

    def _carry_out(self, verb: str, spec: str) -> dict[str, Any]:
        if verb == "status":
            return self._supervisor.status() | {"pids": self._pids()}
        if verb == "stop":
            return {"format": 1, "slot": self._stop()}
        if self._supervisor.finished:
            raise RunError("the run is over")
        if verb == "host":
            return {"format": 1, "pid": self._host_pid(spec)}
        if verb in ("fault", "link"):
            change = self._add_change(verb, spec)
            return {"format": 1, verb: str(change), "slot": change.at}
        raise InputError(f"{verb!r} is no request")

    def _stop(self) -> int:
        """Have the sources stop sending, and return the soonest slot in which they can."""
        experiment, now = self._supervisor.experiment, self._supervisor.soonest_slot
        if experiment.open_ended:
            # `tercet up` then ends as if it had been given --slots, and so does not count as interrupted.
            slots = now if experiment.settings.slots is None else min(now, experiment.settings.slots)
            self._adopt(replace(experiment, settings=replace(experiment.settings, slots=slots)))
        else:
            self._supervisor.interrupt("stopped")
        return now

    def _add_change(self, verb: str, spec: str) -> Change:
        """Add a fault or a link's setting to the run. Return it with its slot filled in."""
        supervisor = self._supervisor
        before, now = supervisor.experiment, supervisor.soonest_slot
        change: Change = Fault.parse(spec, at=now) if verb == "fault" else LinkSetting.parse(spec)
        if isinstance(change, LinkSetting) and change.at is None:
            # A direction can have only one setting in a slot, so take the next slot that has none.
            taken = {link.at for link in before.settings.link}
            change = replace(change, at=next(slot for slot in count(now) if slot not in taken))
        after, change = changed(before, change, now)
        if isinstance(change, Fault):
            refuse_if_dead(before, change, supervisor.dead_names, now)
        make_launcher(after)  # this starts nothing, but refuses a fault that the launcher cannot inject
        self._adopt(after, change)
        return change

    def _host_pid(self, source: str) -> int:
        """Return the process id of this source's node, which holds the namespace for `tercet exec`."""
        experiment = self._supervisor.experiment
        if not experiment.settings.ip:
            raise InputError("this network has no IP addresses: start it with `tercet up --ip`")
        sources = Sources(experiment.topology, experiment.plan.sources, experiment.first.streams)
        if (pid := self._pids().get(experiment.names[sources.number(source, "exec")])) is None:
            raise RunError(f"source {source} has died")
        return pid

    def _adopt(self, experiment: Experiment, change: Change | None = None) -> None:
        self._supervisor.adopt(experiment, change)
        self._send_orders()
        self._store_scenario(experiment)
