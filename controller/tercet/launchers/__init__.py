"""Ways to start real nodes, behind one interface."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tercet.experiment.prepare import Experiment
    from tercet.launchers.interface import Launcher


def make_launcher(experiment: "Experiment") -> "Launcher":
    """Raises InputError if the launcher cannot do what the experiment asks. It starts nothing yet."""
    if experiment.settings.on == "external":
        from tercet.launchers.external import External

        return External(experiment)
    if experiment.settings.on == "compose":
        from tercet.launchers.containers.compose import Compose

        return Compose(experiment)
    if experiment.settings.on == "swarm":
        from tercet.launchers.containers.swarm import Swarm

        return Swarm(experiment)
    from tercet.launchers.processes import Processes

    return Processes()
