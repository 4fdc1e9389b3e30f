"""Turns the table of options into a command's flags, and the flags back into settings."""

from collections.abc import Callable
from inspect import getdoc
from typing import Any

import click

from tercet.errors import InputError
from tercet.settings.options import OPTIONS, flag

TARGET_HELP = """TARGET is a topology file, a scenario file (.toml) or a built-in: demo, line:M, star,
star:N, cycle:N, line-star:A,B,C, ring:A,B,C, grid:WxH, er:N,P, geometric:N,RADIUS."""


def experiment_command(verb: str, examples: str) -> Callable[[Callable[..., int]], click.Command]:
    """Make a command from a function that takes `Settings`, then any click options of its own."""

    def decorate(function: Callable[..., int]) -> click.Command:
        def callback(target: str | None, source: tuple[str, ...], **flags: Any) -> int:
            from tercet.settings.scenario import settings_for

            given = {
                name: value for name in OPTIONS if (value := flags.pop(name, None)) not in (None, (), False)
            }
            if source and "sources" in given:
                raise InputError("name the sources with --sources or with -s, not both")
            return function(
                settings_for(target, given | ({"sources": source} if source else {}), flag, verb), **flags
            )

        sources, *others = [_flag(name) for name, option in OPTIONS.items() if verb in option.commands]
        one_source = click.Option(
            ["-s", "--source"], multiple=True, metavar="NAME", help="One source; repeat it."
        )
        return click.Command(
            verb,
            callback=callback,
            params=[
                click.Argument(["target"], required=verb not in OPTIONS["vary"].commands),
                sources,
                one_source,
                *others,
                *getattr(function, "__click_params__", []),
            ],
            help=f"{getdoc(function)}\n\n{TARGET_HELP}",
            epilog="\b\nExamples:\n"
            + "\n".join(f"  {line.strip()}" for line in examples.strip().splitlines()),
        )

    return decorate


def _flag(name: str) -> click.Option:
    option = OPTIONS[name]
    names = list(dict.fromkeys([flag(name), "--" + name.replace("_", "-")]))
    if not option.metavar:
        return click.Option(names, is_flag=True, help=option.help)
    words = len(option.metavar.split())
    return click.Option(
        names, metavar=option.metavar, nargs=words, multiple=option.repeatable, help=option.help
    )
