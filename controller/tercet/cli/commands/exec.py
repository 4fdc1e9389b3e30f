import click

_EXAMPLES = """\b
Examples:
  tercet exec out 1 -- ping -c 5 10.77.0.5
  tercet exec out 5 -- iperf3 -s
  tercet exec out 1 -- bash
"""


@click.command("exec", epilog=_EXAMPLES, context_settings={"allow_interspersed_args": False})
@click.argument("folder", metavar="DIR")
@click.argument("source")
@click.argument("words", metavar="-- COMMAND...", nargs=-1, type=click.UNPROCESSED)
def command(folder: str, source: str, words: tuple[str, ...]) -> int:
    """Run a program at a source of the `tercet up --ip` whose results folder is DIR.

    It waits for a network that is still starting. The exit status is the program's. The program is ended
    when the network ends.
    """
    from tercet.cli.handlers.exec import carry_out

    return carry_out(folder, source, words[1:] if words[:1] == ("--",) else words)
