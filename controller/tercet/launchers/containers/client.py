"""Calls the `docker` command, which knows the user's contexts, credentials and remote hosts."""

import json
import os
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import trio

from tercet.errors import RunError

ANSWER_SECONDS = 30
# The limit for any one command. Building the image or creating hundreds of containers is the slowest.
COMMAND_SECONDS = 1800
_QUOTED_LINES = 6


class DockerError(RunError):
    """A command failed. `complaint` is the end of what it printed."""

    def __init__(self, command: Sequence[str], complaint: str) -> None:
        name = " ".join(word for word in command[:2] if not word.startswith("-"))
        super().__init__(f"`{name}` failed: {complaint}")
        self.complaint = complaint


@dataclass(frozen=True)
class Engine:
    """What a Docker engine says about itself."""

    manages_swarm: bool
    swarm_hosts: int
    now: datetime
    """The time by the engine's own clock, which also stamps what it creates."""


def last_lines(output: bytes) -> str:
    """Return the last few lines of a command's output as one line, for an error message."""
    lines = [line.strip() for line in output.decode(errors="replace").splitlines() if line.strip()]
    return "; ".join(lines[-_QUOTED_LINES:])


async def call(words: Sequence[str], stdin: bytes = b"", variables: Mapping[str, str] | None = None) -> str:
    """Run a command to its end and return its output."""
    with trio.move_on_after(COMMAND_SECONDS):
        try:
            # Its own session keeps Ctrl-C from cutting it short, and "/" keeps it from reading a `.env` file.
            done = await trio.run_process(
                words,
                stdin=stdin,
                capture_stdout=True,
                capture_stderr=True,
                check=False,
                env={**os.environ, **(variables or {})},
                cwd="/",
                start_new_session=True,
            )
        except OSError as error:
            raise DockerError(words, str(error.strerror)) from None
        if done.returncode:
            raise DockerError(words, last_lines(done.stderr or done.stdout))
        return done.stdout.decode(errors="replace")
    raise DockerError(words, f"it did not finish within {COMMAND_SECONDS} seconds")


async def docker(*words: str, stdin: bytes = b"") -> str:
    return await call(["docker", *words], stdin)


async def succeeds(*words: str) -> bool:
    """Run a `docker` command, and return whether it worked."""
    try:
        await docker(*words)
    except DockerError:
        return False
    return True


async def open_attached(container: str) -> trio.Process:
    """Start a container with its standard streams on pipes."""
    with trio.CancelScope(shield=True):
        process = await trio.lowlevel.open_process(
            ["docker", "start", "--attach", "--interactive", container],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
        )
    return process  # noqa: RET504 (mypy takes the scope for one that may swallow a return)


async def reach_engine() -> Engine:
    """Ask the engine about itself. Raises RunError if Docker is missing or does not answer."""
    if not shutil.which("docker"):
        raise RunError("Docker is not installed: there is no `docker` command on PATH")
    reason = f"no answer in {ANSWER_SECONDS} seconds"
    with trio.move_on_after(ANSWER_SECONDS):
        try:
            await docker("version")
            info = json.loads(await docker("info", "--format", "{{json .}}"))
            swarm = info.get("Swarm") or {}
            # Podman does not tell its time, and is mostly on this host.
            now = datetime.fromisoformat(info["SystemTime"]) if "SystemTime" in info else datetime.now(UTC)
            return Engine(bool(swarm.get("ControlAvailable")), swarm.get("Nodes", 0), now)
        except DockerError as error:
            reason = error.complaint
    raise RunError(f"cannot reach the Docker engine: {reason}")


async def compose_command() -> list[str]:
    """Return the words that start Compose here: version 2 if it is installed, and otherwise version 1."""
    if await succeeds("compose", "version"):
        return ["docker", "compose"]
    if shutil.which("docker-compose"):
        return ["docker-compose"]
    raise RunError("Docker Compose is not installed: neither `docker compose` nor `docker-compose` answers")
