from tercet.cli.flags import experiment_command
from tercet.settings.options import Settings

_EXAMPLES = """
    tercet chaos demo --runs 1000
    tercet chaos line:5 -D 4 --deadline 15
    tercet chaos er:20,0.25 --demand combined     a new graph in each run
    tercet chaos demo --on processes --runs 10
"""


@experiment_command("chaos", _EXAMPLES)
def command(settings: Settings) -> int:
    """Search delay patterns and faults for a broken promise."""
    from tercet.cli.handlers.chaos import carry_out

    return carry_out(settings)
