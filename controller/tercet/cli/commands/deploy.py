from tercet.cli.flags import experiment_command
from tercet.cli.terminal import echo, echo_err, echo_json
from tercet.settings.options import Settings

_EXAMPLES = """
    tercet deploy demo --out lab && cd lab && docker compose up
    tercet deploy mesh.graphml -s A -s B -s C --on swarm --out lab
"""


@experiment_command("deploy", _EXAMPLES)
def command(settings: Settings) -> int:
    """Write a Compose file, or with --on swarm a stack file, into --out (default: testbed)."""
    from tercet.deployment import Deployment

    deployment = Deployment(settings)
    deployment.write()
    for note in deployment.notes:
        echo_err(f"note: {note}")
    if settings.json:
        echo_json({"format": 1, "file": str(deployment.path), "services": deployment.services})
    else:
        nodes = len(deployment.services)
        echo(f"wrote {deployment.path}: a controller and {nodes} nodes; its first lines say how to run it")
    return 0
