"""`--on swarm`: a service for each node, spread over the hosts of a Swarm."""

import re

import trio

from tercet.errors import InputError
from tercet.experiment.model import Experiment
from tercet.launchers.containers import manifest
from tercet.launchers.containers.client import Engine, docker
from tercet.launchers.containers.launcher import ContainerLauncher

_CLEARING_SECONDS = 30


class Swarm(ContainerLauncher):
    swarm = True
    # The gateway is a plain container on the manager, since a service has no standard input.
    network_options = ("--driver", "overlay", "--attachable")

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        if experiment.open_ended:
            raise InputError(
                "`up` cannot run --on swarm: datagrams could be lost uncounted between the gateway's host "
                "and a source's; use --on compose, or --on external for nodes on several hosts"
            )
        for fault in experiment.settings.fault:
            if fault.kind == "pause":
                raise InputError(f"{fault}: Swarm cannot pause a container; --on compose can")
        # The other hosts may have to pull the image first.
        self.start_seconds += 240

    async def check(self, engine: Engine) -> None:
        if not engine.manages_swarm:
            raise InputError(
                "--on swarm needs a Swarm's manager, and this engine is none: `docker swarm init`"
            )
        if engine.swarm_hosts > 1 and not self.experiment.settings.image:
            raise InputError(
                f"this Swarm has {engine.swarm_hosts} hosts, and an image built here would be on only one: "
                "name one that all can get with --image"
            )

    async def start_nodes(self, image: str, token: str) -> None:
        if any(fault.node is not None for fault in self.experiment.settings.fault):
            self.context.observer.note("Swarm kills a container about 3 seconds after it is told to")
        text = manifest.for_launcher(self.services, self.name, image, flags=self.node_flags, swarm=True)
        with trio.CancelScope(shield=True):
            await docker("secret", "create", "--label", self.label, self.name, "-", stdin=token.encode())
            await docker(
                *("stack", "deploy", "--with-registry-auth", "--resolve-image", "never"),
                *("--compose-file", "-", self.name),
                stdin=text.encode(),
            )

    async def failures(self) -> dict[str, str]:
        listing = await docker(
            "stack", "ps", "--no-trunc", "--format", "{{.Name}} {{.Node}} {{.Error}}", self.name
        )
        found = re.findall(r'_(node[^. ]+)\.\S+ (\S*) "(.+)"$', listing, re.MULTILINE)
        return {service: f"failed on the host {host} ({error})" for service, host, error in found}

    async def act_on(self, action: str, service: str) -> None:
        service = f"{self.name}_{service}"
        if action == "start":
            # Swarm would count the dead task as the one replica, until it has cleared it away.
            with trio.move_on_after(_CLEARING_SECONDS):
                while await docker("service", "ps", "--quiet", service):
                    await trio.sleep(0.1)
        # The service's stop signal is SIGKILL.
        replicas = {"kill": 0, "start": 1}[action]
        await docker("service", "scale", "--detach", f"{service}={replicas}")
