import click

from tercet.cli.terminal import echo, echo_json
from tercet.errors import InputError

_EXAMPLES = """\b
Examples:
  tercet down                   every testbed that has ended
  tercet down tercet-1f2e3d4c   that one, even if it is running
"""


@click.command("down", epilog=_EXAMPLES)
@click.argument("names", nargs=-1, metavar="[TESTBED]...")
@click.option("--all", "everything", is_flag=True, help="Also remove testbeds that are still running.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON alone on standard output.")
def command(names: tuple[str, ...], everything: bool, as_json: bool) -> int:
    """Remove what container runs have left behind, found by label."""
    import trio

    from tercet.launchers.containers.leftovers import take_down

    if names and everything:
        raise InputError("name testbeds or give --all, not both")
    removed, running = trio.run(take_down, names, everything)
    if as_json:
        echo_json({"format": 1, "removed": removed, "running": running})
        return 0
    for name in removed:
        echo(f"removed {name}")
    for name in running:
        echo(f"left {name}, which is running; `tercet down {name}` removes it")
    if not removed and not running:
        echo("nothing to remove")
    return 0
