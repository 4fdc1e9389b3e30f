"""Nodes that someone else starts: by hand, on other hosts, or from a Compose or Swarm file."""

import os
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

import trio

from tercet.errors import InputError
from tercet.experiment.model import Experiment
from tercet.launchers.accepting import listen
from tercet.launchers.interface import LaunchContext
from tercet.settings.specs import host_and_port
from tercet_node.daemon.cli import TOKEN_FILE_VARIABLE, TOKEN_VARIABLE


class External:
    """The launcher of `--on external`. It only listens, and so it cannot kill, pause or restart a node."""

    one_clock = False
    start_seconds = 600.0

    def __init__(self, experiment: Experiment) -> None:
        for fault in experiment.settings.fault:
            if fault.node is not None:
                raise InputError(f"{fault}: Tercet does not start these nodes, so it cannot {fault.kind} one")
        try:
            self._host, self._port = host_and_port(experiment.settings.listen)
        except ValueError as error:
            raise InputError(f"--listen: {error}") from None
        self.token: str | None = os.environ.get(TOKEN_VARIABLE) or _token_from_file()

    @asynccontextmanager
    async def running(self, context: LaunchContext) -> AsyncIterator[None]:
        async with trio.open_nursery() as nursery:
            try:
                await listen(nursery, context.accept, len(context.names), self._host, self._port)
            except OSError as error:
                raise InputError(f"cannot listen on {self._host}:{self._port}: {error.strerror}") from None
            context.observer.stage(f"waiting on {self._host}:{self._port} for {len(context.names)} nodes")
            yield
            nursery.cancel_scope.cancel()

    async def act(self, action: str, name: str) -> None:
        raise AssertionError("faults on nodes were refused at the start")


def _token_from_file() -> str:
    """Read the token file, or make it if there is none."""
    if not (name := os.environ.get(TOKEN_FILE_VARIABLE)):
        raise InputError(
            f"--on external needs the nodes' token: set {TOKEN_VARIABLE} or {TOKEN_FILE_VARIABLE}"
        )
    path = Path(name)
    try:
        if not path.exists():
            with open(path, "x", opener=lambda file, flags: os.open(file, flags, 0o600)) as file:
                file.write(secrets.token_urlsafe(32))
        token = path.read_text().strip()
    except OSError as error:
        raise InputError(f"cannot use the token file {path}: {error.strerror}") from None
    if not token:
        raise InputError(f"the token file {path} is empty")
    return token
