from tercet.cli.flags import experiment_command
from tercet.settings.options import Settings

_EXAMPLES = """
    tercet up line:5 --forward 1 7000 5 127.0.0.1:2112
    tercet up demo --attach 1 7001 127.0.0.1:8001 --attach 2 7002 127.0.0.1:8002
    tercet up line:5 --slot 0 -D 32 --forward 1 0 5 127.0.0.1:53 --json
    tercet up line:5 --ip --out out &
    tercet exec out 1 -- ping -c 5 10.77.0.5
"""


@experiment_command("up", _EXAMPLES)
def command(settings: Settings) -> int:
    """Keep a network up and carry applications' UDP datagrams.

    With --ip it carries any IP packets, for programs such as ping and iperf3.
    """
    from tercet.cli.handlers.run import carry_out

    return carry_out(settings, open_ended=True)
