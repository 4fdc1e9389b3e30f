import click

_EXAMPLES = """\b
Examples:
  tercet ctl out status
  tercet ctl out fault kill,node=4
  tercet ctl out fault cut,from=4,to=5,for=300
  tercet ctl out link from=4,to=5,loss=0.2,delay=max
  tercet ctl out stop
"""


@click.command("ctl", epilog=_EXAMPLES)
@click.argument("folder", metavar="DIR")
@click.argument("request", type=click.Choice(["status", "fault", "link", "stop"]))
@click.argument("spec", required=False)
@click.option("--json", "as_json", is_flag=True, help="Print JSON alone on standard output.")
def command(folder: str, request: str, spec: str | None, as_json: bool) -> int:
    """Look at or change the running `up` or `run` whose results folder is DIR.

    SPEC is as for --fault or --link, and its at= defaults to now. A run that is still starting is waited for.
    """
    from tercet.cli.handlers.ctl import carry_out

    return carry_out(folder, request, spec, as_json)
