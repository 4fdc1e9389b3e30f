from tercet.cli.flags import experiment_command
from tercet.settings.options import Settings

_EXAMPLES = """
    tercet run demo
    tercet run line:5 --on sim -D 8 --delay max --json
    tercet run demo --loss 0.1 --fault pause,node=4,at=50,for=20
    tercet run demo --send 1=photo.jpg --out copy
"""


@experiment_command("run", _EXAMPLES)
def command(settings: Settings) -> int:
    """Start the nodes, send traffic and give a verdict."""
    from tercet.cli.handlers.run import carry_out

    return carry_out(settings)
