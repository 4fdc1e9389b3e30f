"""Finds testbeds by their label and removes them. It needs no file, and touches nothing else."""

import json
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import trio

from tercet.errors import RunError
from tercet.launchers.containers.client import DockerError, Engine, docker, reach_engine
from tercet.launchers.containers.names import CONTROL_LABEL, DEPLOYED, TESTBED_LABEL

REMOVAL_SECONDS = 120
# A testbed this young whose gateway or controller has not started yet is taken to be starting.
STARTING = timedelta(seconds=30)
_RETRY_SECONDS = 0.25
# Inspecting fails if a part has gone since it was listed, as happens while another run cleans up.
_INSPECT_TRIES = 40
# In the order of removal, since each may be using the later ones.
KINDS = ("service", "container", "secret", "network", "volume")
_UNSTARTED = {"created", "initialized"}  # the second is Podman's
_SWARM_KINDS = ("service", "secret")
# One deployed file can be started under several names, so those names tell testbeds apart.
# The project comes last: Compose also puts it on the images that it builds, and their containers inherit it.
_NAMING_LABELS = ("com.docker.stack.namespace", "com.docker.compose.project")


@dataclass(frozen=True)
class Part:
    """A container, service, network, volume or secret that has Tercet's label."""

    kind: str
    id: str
    details: Mapping[str, Any]
    """What `docker inspect` says, with the outer keys in lower case, as Podman has those of a network."""

    @property
    def labels(self) -> Mapping[str, str]:
        holder = self.details.get("config") or self.details.get("spec")
        return dict(holder["Labels"] if holder else self.details["labels"])

    @property
    def testbed(self) -> str:
        """The name of the testbed that this belongs to."""
        if (name := self.labels[TESTBED_LABEL]) != DEPLOYED:
            return name
        return next((self.labels[label] for label in _NAMING_LABELS if label in self.labels), name)


async def _parts(kind: str, tries: int = _INSPECT_TRIES) -> list[Part]:
    """Return the parts of one kind, of all testbeds."""
    stopped_too = ["--all"] if kind == "container" else []
    ids = (await docker(kind, "ls", "--quiet", "--filter", f"label={TESTBED_LABEL}", *stopped_too)).split()
    try:
        found = json.loads(await docker(kind, "inspect", *ids)) if ids else []
    except DockerError:
        if tries == 1:
            raise
        await trio.sleep(_RETRY_SECONDS)
        return await _parts(kind, tries - 1)
    return [
        Part(kind, id, {key.lower(): value for key, value in details.items()})
        for id, details in zip(ids, found, strict=True)
    ]


async def _all_parts(swarm: bool) -> list[Part]:
    kinds = [kind for kind in KINDS if swarm or kind not in _SWARM_KINDS]
    return [part for kind in kinds for part in await _parts(kind)]


async def _is_running(parts: list[Part], engine: Engine) -> bool:
    """Return whether the gateway or controller among a testbed's parts is running, or is about to."""
    states = []
    for part in parts:
        if CONTROL_LABEL in part.labels and part.kind == "container":
            states.append(part.details["state"]["Status"])
        elif CONTROL_LABEL in part.labels:
            tasks = await docker("service", "ps", "--format", "{{.DesiredState}}", part.id)
            states += tasks.lower().split()
    if started := set(states) - _UNSTARTED:
        return bool(started & {"running", "paused", "ready"})
    return any(
        engine.now - datetime.fromisoformat(part.details["created"]) < STARTING
        for part in parts
        if part.kind == "network"
    )


async def remove(swarm: bool, testbeds: Collection[str]) -> None:
    """Remove these testbeds, and look again until nothing is left: Swarm removes at its own pace."""
    complaint = "Docker did not answer"
    with trio.move_on_after(REMOVAL_SECONDS):
        while parts := [part for part in await _all_parts(swarm) if part.testbed in testbeds]:
            complaint = f"{parts[0].kind} {parts[0].id} is still there"
            for kind in KINDS:
                if ids := [part.id for part in parts if part.kind == kind]:
                    options = ["--force", "--volumes"] if kind == "container" else []
                    try:
                        await docker(kind, "rm", *options, *ids)
                    except DockerError as error:  # gone already, or still in use: the next look tells
                        complaint = error.complaint
                        await trio.sleep(_RETRY_SECONDS)
        return
    raise RunError(f"could not remove everything within {REMOVAL_SECONDS} seconds: {complaint}")


async def take_down(names: Collection[str], everything: bool) -> tuple[list[str], list[str]]:
    """Remove the named testbeds, or else those that have ended. Returns those removed and those spared."""
    engine = await reach_engine()
    testbeds = defaultdict(list)
    for part in await _all_parts(engine.manages_swarm):
        if not names or part.testbed in names:
            testbeds[part.testbed].append(part)
    forced = everything or bool(names)
    running = [name for name in sorted(testbeds) if not forced and await _is_running(testbeds[name], engine)]
    removed = sorted(testbeds.keys() - running)
    await remove(engine.manages_swarm, removed)
    return removed, running
