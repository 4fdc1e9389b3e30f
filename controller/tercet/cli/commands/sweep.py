from tercet.cli.flags import experiment_command
from tercet.settings.options import Settings

_EXAMPLES = """
    tercet sweep line:5 --vary max-delay=1..8 --vary scheme=coded,routing --seeds 10 --out study
    tercet sweep er:20,0.3 --graph-seed 1 --vary loss=0..0.2:0.05 --seeds 10
    tercet sweep --vary target=line:3..9 --cluster tcp://head:8786
"""


@experiment_command("sweep", _EXAMPLES)
def command(settings: Settings) -> int:
    """Run every combination of some options, with several seeds. The same --out resumes it."""
    from tercet.cli.handlers.sweep import carry_out

    return carry_out(settings)
