"""The `tercet` command. Each module in `commands` is one subcommand, and imports its work only when run."""

import importlib
import io
import os
import pkgutil
import signal
import sys

import click

from tercet.cli import commands
from tercet.cli.terminal import INTERRUPTED, printable
from tercet.errors import InputError, RunError

_EXAMPLES = """\b
Examples:
  tercet run demo                      eleven processes, real UDP, a verdict
  tercet plan mesh.graphml -s A -s B   cuts, rates and blocks
  tercet compare line-star:2,2,3       coding beside routing and RLNC
  tercet chaos demo --runs 200         search for a broken promise
"""


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = importlib.import_module(f"{commands.__name__}.{cmd_name}").command
        return command


@click.group(cls=_Commands, epilog=_EXAMPLES, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="tercet")
def tercet() -> None:
    """A network-coding testbed: up to three sources, real UDP, random bounded delays."""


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
        return _complain(str(error), 2)
    except RunError as error:
        return _complain(str(error), 1)
    except (click.Abort, KeyboardInterrupt):
        return _complain("interrupted", INTERRUPTED)


def _complain(message: str, status: int) -> int:
    print(f"tercet: {printable(message)}", file=sys.stderr)
    return status


def main() -> int:
    # Nothing here multiplies matrices, and a pool of BLAS threads slows start-up and disturbs timing.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    return run()
