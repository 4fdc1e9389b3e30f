"""Where `tercet ctl` reaches a run: a socket in the results folder, which only its user can open.

A request is one line of JSON, and so is its answer.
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
    def __init__(self, supervisor: Supervisor, folder: Path, keep: Callable[[Experiment], None]) -> None:
        """`keep` stores a changed experiment's scenario."""
        self._supervisor, self._folder, self._keep = supervisor, folder, keep

    async def serve(
        self,
        pids: Callable[[], dict[str, int]],
        dispatch: Callable[[], None],
        task_status: trio.TaskStatus[None],
    ) -> None:
        """`dispatch` sends the supervisor's orders."""
        self._pids, self._dispatch = pids, dispatch
        with trio.socket.socket(socket.AF_UNIX) as sock:
            try:
                try:
                    (self._folder / CTL_FOLDER).mkdir(0o700)
                    if (self._folder / CTL_FOLDER).stat().st_mode & 0o077:
                        raise OSError(0, "its file system cannot keep other users out")
                    with ctl_address(self._folder) as address:
                        await sock.bind(address)
                    sock.listen()
                except OSError as error:
                    self._supervisor.observer.note(
                        f"`tercet ctl` cannot reach this run: {error.strerror or error}"
                    )
                    task_status.started()
                    return
                task_status.started()
                while True:  # one at a time, so that no flood can use up the descriptors
                    with contextlib.suppress(OSError, trio.BrokenResourceError):
                        await self._serve_one(trio.SocketStream((await sock.accept())[0]))
                    await trio.sleep(0.01)
            finally:
                remove_ctl_folder(self._folder)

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
        supervisor = self._supervisor
        experiment, now = supervisor.experiment, supervisor.soonest_slot
        if verb == "status":
            return supervisor.status() | {"pids": self._pids()}
        if verb == "stop":
            if experiment.open_ended:
                slots = min(now, now if experiment.settings.slots is None else experiment.settings.slots)
                self._adopt(replace(experiment, settings=replace(experiment.settings, slots=slots)))
            else:
                supervisor.interrupt("stopped")
            return {"format": 1, "slot": now}
        if supervisor.finished:
            raise RunError("the run is over")
        if verb == "host":
            return {"format": 1, "pid": self._host_pid(spec)}
        change: Change
        if verb == "fault":
            change = Fault.parse(spec, at=now)
        elif verb == "link":
            change = LinkSetting.parse(spec)
            taken = {link.at for link in experiment.settings.link}  # a direction has one setting in a slot
            if change.at is None:
                change = replace(change, at=next(slot for slot in count(now) if slot not in taken))
        else:
            raise InputError(f"{verb!r} is no request")
        experiment, change = changed(experiment, change, now)
        if isinstance(change, Fault):
            refuse_if_dead(supervisor.experiment, change, supervisor.status()["dead"], now)
        make_launcher(experiment)  # it refuses a fault that it cannot inject
        self._adopt(experiment, change)
        return {"format": 1, verb: str(change), "slot": change.at}

    def _host_pid(self, source: str) -> int:
        """Of the node that holds this source's namespace, for `tercet exec`."""
        experiment = self._supervisor.experiment
        if not experiment.settings.ip:
            raise InputError("this network has no IP addresses: start it with `tercet up --ip`")
        sources = Sources(experiment.topology, experiment.plan.sources, experiment.first.streams)
        if (pid := self._pids().get(experiment.names[sources.number(source, "exec")])) is None:
            raise RunError(f"source {source} has died")
        return pid

    def _adopt(self, experiment: Experiment, change: Change | None = None) -> None:
        self._supervisor.adopt(experiment, change)
        self._dispatch()
        self._keep(experiment)
