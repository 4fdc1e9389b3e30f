from tercet.cli.flags import experiment_command
from tercet.cli.terminal import say, say_json, tell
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
        tell(f"note: {note}")
    if settings.json:
        say_json({"format": 1, "file": str(deployment.path), "services": deployment.services})
    else:
        nodes = len(deployment.services)
        say(f"wrote {deployment.path}: a controller and {nodes} nodes; its first lines say how to run it")
    return 0
