"""`--on compose`: a container for each node, on one engine."""

import re

import trio

from tercet.launchers.containers import manifest
from tercet.launchers.containers.client import DockerError, Engine, call, compose_command, docker
from tercet.launchers.containers.launcher import ContainerLauncher
from tercet_node.daemon.cli import TOKEN_VARIABLE

# Docker's command for each action, and the states of a container in which it has to succeed.
_ACTIONS = {
    "kill": ("kill", ("running", "paused")),
    "pause": ("pause", ("running",)),
    "resume": ("unpause", ("paused",)),
    "start": ("start", ("exited",)),
}
# Compose 1 gives each request a minute, which a busy engine can outlast.
_LONGER_TIMEOUT = {"COMPOSE_HTTP_TIMEOUT": "600"}


class Compose(ContainerLauncher):
    swarm = False

    async def check(self, engine: Engine) -> None:
        self._compose = await compose_command()

    async def start_nodes(self, image: str, token: str) -> None:
        text = manifest.for_launcher(self.services, self.name, image, flags=self.node_flags, swarm=False)
        command = [*self._compose, "--project-name", self.name, "--file", "-"]
        variables = {TOKEN_VARIABLE: token, **_LONGER_TIMEOUT}
        with trio.CancelScope(shield=True):
            await call([*command, "up", "--no-start"], text.encode(), variables)
        await call([*command, "start"], text.encode(), variables)

    async def failures(self) -> dict[str, str]:
        listing = await docker(
            *("ps", "--filter", f"label={self.label}", "--filter", "status=exited"),
            # Go by the name. Compose's label for a service may be on the gateway too, from its image.
            *("--format", "{{.Names}} {{.Status}}"),
        )
        found = re.findall(rf"^{self.name}-(node\S*) Exited \((\d+)\)", listing, re.MULTILINE)
        return {service: f"exited with status {status}" for service, status in found}

    async def act_on(self, action: str, service: str) -> None:
        container = f"{self.name}-{service}"
        command, applies_to = _ACTIONS[action]
        try:
            await docker(command, container)
        except DockerError:
            # Faults can overlap, so the container may be dead, or as asked already.
            state = await docker("ps", "--all", "--filter", f"name=^{container}$", "--format", "{{.State}}")
            if state.strip() in applies_to:
                raise
