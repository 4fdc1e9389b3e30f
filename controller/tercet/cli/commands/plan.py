import click

from tercet.cli.flags import experiment_command
from tercet.cli.terminal import say, say_json, tell
from tercet.settings.options import Settings

_EXAMPLES = """
    tercet plan demo
    tercet plan mesh.graphml --sources Paris,Berlin,Rome --draw plan.svg
    tercet plan star --unicast-rates 1/4,1/4,1/2 --json
"""


@experiment_command("plan", _EXAMPLES)
@click.option("--draw", metavar="FILE", help="Draw the network and its blocks, as .svg, .png or .pdf.")
def command(settings: Settings, draw: str | None) -> int:
    """Show the cuts, the rates and the decomposition into blocks."""
    from tercet.experiment.prepare import delay_bound, plan_for
    from tercet.planning.describe import describe_plan
    from tercet.report.drawing_file import DrawingFile

    drawing = None if draw is None else DrawingFile(draw)
    topology, plan, notes = plan_for(settings)
    for note in notes:
        tell(f"note: {note}")
    max_delay, bound = delay_bound(settings, plan)
    if settings.json:
        say_json(plan.to_json() | {"scheme": settings.scheme, "max_delay": max_delay, "bound_slots": bound})
    else:
        say(describe_plan(plan))
        if bound is not None:
            say(f"\nWith D = {max_delay}, {settings.scheme} delivers within {bound} slots.")
    if drawing:
        drawing.write(topology, plan)
        tell(f"the drawing is in {draw}")
    return 0
