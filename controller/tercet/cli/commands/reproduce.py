import sys
from contextlib import closing

import click

from tercet.cli.terminal import ProgressBar, echo, echo_err, echo_json, echo_table, wrapped
from tercet.errors import InputError

_EXAMPLES = """\b
Examples:
  tercet reproduce --out figures
  tercet reproduce --planner paper --nodes 8,16,32
"""
_PAPER_SIZES = "8,16,32,64,128"
# Three sources and a relay at least; at most as many as one simulated run starts.
_LEAST_NODES, _MOST_NODES = 4, 256


@click.command("reproduce", epilog=_EXAMPLES)
@click.option(
    "--nodes", metavar="N,N,...", default=_PAPER_SIZES, help=f"Graph sizes. Default {_PAPER_SIZES}."
)
@click.option("--planner", metavar="NAME", help="exact (default), or paper for the algorithms as published.")
@click.option("--seed", metavar="N", help="Seeds the graphs and the messages. Default 1.")
@click.option("--out", metavar="DIR", help="The folder to write. Default: a new one under results/.")
@click.option("--json", is_flag=True, help="Print JSON alone on standard output.")
def command(nodes: str, **flags: object) -> int:
    """Regenerate the paper's figures as plots and CSV, and run its four-source ring."""
    from tercet.results.folder import CLAIM, Folder
    from tercet.settings import values
    from tercet.settings.options import Settings, flag
    from tercet.studies.reproduce.figures import write_figures
    from tercet.studies.reproduce.graphs import draws, study
    from tercet.studies.reproduce.summary import REMARKS, beside_the_paper, summarise
    from tercet.workers import in_parallel

    settings = Settings.parse("", flags, flag)
    try:
        sizes = sorted(set(map(values.whole(_LEAST_NODES, _MOST_NODES), values.commas(nodes))))
    except ValueError as error:
        raise InputError(f"--nodes: {error}") from None
    wanted, graphs = draws(sizes, settings.seed, settings.planner), []
    with Folder.claim(settings.out, "reproduce") as folder:
        words = f"--nodes {','.join(map(str, sizes))} --planner {settings.planner} --seed {settings.seed}"
        folder.write_text(CLAIM, f"# tercet reproduce {words}\n")
        with ProgressBar() as bar, closing(in_parallel(study, wanted)) as studied:
            for graph in studied:
                graphs.append(graph)
                text = f"graph {len(graphs)} of {len(wanted)}: {graph.nodes} nodes, p = {graph.p}"
                # A graph's work grows with its cut, which is about nodes·p.
                done = sum(one.nodes * one.p for one in graphs)
                bar.update(text, done, sum(one.nodes * one.p for one in wanted))
        found = summarise(graphs, settings.planner, settings.seed)
        try:
            folder.write_json("reproduce.json", found)
            write_figures(folder, found)
        finally:
            if settings.json:
                echo_json(found)
            else:
                echo()
                echo_table(beside_the_paper(found))
                for remark in REMARKS:
                    echo()
                    echo(wrapped(remark, sys.stdout))
                echo()
    echo_err(f"plots and CSV are in {folder.path}")
    return 0
