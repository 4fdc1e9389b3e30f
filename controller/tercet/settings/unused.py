"""What was given but will not be used. Nothing of that may pass in silence."""

import shlex
from collections.abc import Callable, Collection, Iterator

from tercet.errors import InputError
from tercet.phrases import counted
from tercet.settings.options import OPTIONS, Settings
from tercet.settings.vary import TARGET

# A scenario with one of these keys is meant for the one command that has it, even if it holds the default.
_DEFINING = ("vary", "seeds", "schemes", "runs")
# A command that has no flag for one of these still obeys it in a scenario, or refuses it by name.
_NEVER_IGNORED = ("send", "clock_offset", "listen", "forward", "attach", "ip")
# These commands look at a network and run no experiment, so most of any scenario is not for them.
_ONLY_LOOKING = ("plan", "explain")


def refuse_a_sweep(path: str, scenario: Settings, flagged: Collection[str], verb: str) -> None:
    """Another command would make one run that the scenario never asked for, unless flags choose one."""
    unchosen = [one.name for one in scenario.vary if one.name not in flagged]
    if unchosen and verb not in ("sweep", *_ONLY_LOOKING):
        raise InputError(
            f"{path} holds a sweep, which varies {', '.join(dict.fromkeys(unchosen))}: "
            f"run it with `{shlex.join(['tercet', 'sweep', path])}`"
        )


def for_other_commands(path: str, scenario: Settings, keys: Collection[str], verb: str) -> Iterator[str]:
    """A note for each command that would use some of the scenario's `keys`, which `verb` does not."""
    changed = dict(scenario.changed())
    unused: dict[str, list[str]] = {}
    for name in keys:
        commands = OPTIONS[name].commands
        if verb in commands or name in _NEVER_IGNORED or (name, verb) == ("pcap", "compare"):
            continue
        if name == "vary" or (verb not in _ONLY_LOOKING and (name in _DEFINING or name in changed)):
            command = "run" if "run" in commands else commands[0]
            unused.setdefault(command, []).append("[sweep]" if name == "vary" else name)
    for command, names in unused.items():
        yield (
            f"`tercet {verb}` does not use {counted(len(names), 'setting')} of this scenario "
            f"({', '.join(names)}); `{shlex.join(['tercet', command, path])}` does"
        )


def replaced_by_vary(
    settings: Settings, flagged: Collection[str], naming: Callable[[str], str]
) -> Iterator[str]:
    """A stored scenario holds every default, so only a flag counts as given when it has the default."""
    given = {*flagged, *dict(settings.changed())}
    varied = dict.fromkeys(one.name for one in settings.vary)
    targets = [value for one in settings.vary if one.name == TARGET for value in one.values]
    if targets and settings.target not in targets:
        yield f"{settings.target} is not run, since the varied targets take its place"
    for name in varied:
        if name in given:
            yield f"{naming(name)} is both given and varied, so only the varied values are run"
