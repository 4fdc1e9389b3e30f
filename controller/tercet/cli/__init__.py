"""The `tercet` command.

`run` carries out one command line, and turns each kind of error into a message and an exit status. Each
module in `commands` declares one subcommand: its flags, help and examples. `tercet --help` loads them all,
so they import the real work only when they are called. Most keep that work in a module of the same name in
`handlers`. Read `commands/run.py` first, and follow it to `handlers/run.py`.

The rest is shared. `flags` makes a command's flags from the table of options. `terminal` prints text, tables
and the progress bar, which `planning_progress` and `run_output` use to show planning and a run. `interrupts`
and `stdio` see to it that neither Ctrl-C nor a closed pipe costs a result.
"""

import gc
import importlib
import os
import pkgutil
import sys

import click

import tercet.report as _report  # noqa: F401, for its import hook, which must come before matplotlib
from tercet.cli import commands, interrupts, stdio
from tercet.cli.terminal import INTERRUPTED, echo_err
from tercet.errors import InputError, RunError
from tercet.version import VERSION

_EXAMPLES = """\b
Examples:
  tercet run demo                      eleven processes, real UDP, a verdict
  tercet plan mesh.graphml -s A -s B   cuts, rates and blocks
  tercet compare line-star:2,2,3       coding beside routing and RLNC
  tercet sweep demo --vary D=1..8      figures with confidence intervals
  tercet chaos demo --runs 200         search for a broken promise
"""


class _Commands(click.Group):
    """Finds the subcommands by their modules' names, and loads only the one that is asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = importlib.import_module(f"{commands.__name__}.{cmd_name}").command
        return command


def _show_version(ctx: click.Context, _: click.Parameter, is_asked: bool) -> None:
    if is_asked:
        from tercet_node.compiled import choice

        click.echo(f"tercet, version {VERSION}\npath: {choice.described()}")
        ctx.exit()


@click.group(cls=_Commands, epilog=_EXAMPLES, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and exit.",
)
def tercet() -> None:
    """A network-coding testbed: up to sixteen sources, real UDP, random bounded delays."""


def run(arguments: list[str] | None = None) -> int:
    """Carry out one command line and return its exit status."""
    try:
        return int(tercet.main(arguments, "tercet", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.ClickException as error:
        return _complain(error.format_message(), 2)
    except InputError as error:
        return _complain(str(error), 2, error)
    except RunError as error:
        return _complain(str(error), 1, error)
    except (click.Abort, KeyboardInterrupt) as error:
        return _complain("interrupted", INTERRUPTED, error.__cause__ or error)


def _complain(message: str, status: int, error: BaseException | None = None) -> int:
    """Print a one-line error, with any notes that were added to `error`, and return `status`."""
    echo_err(f"tercet: {'; '.join([message, *getattr(error, '__notes__', ())])}")
    return status


def main() -> int:
    """The program's entry point: `run`, plus the settings that affect the whole process."""
    # Nothing here multiplies matrices, and a pool of BLAS threads slows start-up and disturbs timing.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    interrupts.treat_like_ctrl_c()
    output = stdio.tolerate_write_errors()
    status = run()
    gc.freeze()  # Python would spend a third of a second on collecting the libraries as it exits
    sys.stdout.flush()
    if output.complaint:
        return _complain(f"cannot write to standard output: {output.complaint}", status or 1)
    return status
