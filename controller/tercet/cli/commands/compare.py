from tercet.cli.flags import experiment_command
from tercet.settings.options import Settings

_EXAMPLES = """
    tercet compare line:5 --slots 2000
    tercet compare demo --generations 3,12,48
    tercet compare star -D 1 --schemes coded,sync --on processes
"""


@experiment_command("compare", _EXAMPLES)
def command(settings: Settings) -> int:
    """Show what coding buys: each scheme saturated, then all at the same traffic. Simulated by default."""
    from tercet.cli.handlers.compare import carry_out

    return carry_out(settings)
