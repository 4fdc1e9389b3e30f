"""What programs can see of Tercet: commands, flags, JSON keys and CSV columns.

To record a release, run `python -m release.surface > release/VERSION/surface.json` on it, in `tests/`.
"""

import csv
import gzip
import json
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from contextlib import contextmanager, nullcontext
from pathlib import Path

import click

from processes import eventually, read_until
from tercet import cli

_TERCET = sys.executable, "-m", "tercet"
_SHORT = "--slots 40 --size 8"
_TROUBLE = "--load 0.3 --fault restart,node=4,at=10,for=10 --fault pause,node=1,at=70,for=20"
# Between them, these fill every list and every optional part of what each command prints and stores.
USES = {
    "plan": "plan demo --demand combined --json",
    "run": f"run star --on sim --size 8 {_TROUBLE} --pcap --json --out out",
    "run on processes": f"run line:2 {_SHORT} --clock-offset 1=5ms --json --out out",
    "up": "up line:2 --slots 5 --forward 1 0 2 127.0.0.1:9 --json --out out",
    "compare": f"compare line:3 {_SHORT} --json --out out",
    "chaos": f"chaos line:3 {_SHORT} --runs 2 --deadline 7 --json --out out",
    "deploy": "deploy line:2 --image tercet --json --out out",
    "down": "down --json",
    "doctor": "doctor --nodes 2 --json",
    "reproduce": "reproduce --nodes 4 --json --out out",
    # Release 1.0.0 has none of those below.
    "plan of trees": "plan star:4 --demand combined --fec 4:1 --json",
    "plan with link qualities": "plan lossy.csv --sources a,c --link-quality --json",
    "run of trees": f"run star:4 --on sim {_SHORT} --loss 0.1 --fec 4:1 --json --out out",
    "run with a file": "run line:3 --on sim --slots 10 --send 1=lossy.csv --json --out out",
    "compare below full load": "compare line:3 --slots 100 --size 8 --load 0.5 --json --out out",
    "explain": "explain star --loss 0.2 --slots 8 --json",
    "sweep": "sweep line:3 --vary max-delay=1,2 --seeds 2 --slots 100 --size 8 --jobs 1 --json --out out",
    "ctl status": "ctl running status --json",
    "ctl fault": "ctl running fault pause,node=2,for=1 --json",
    "ctl link": "ctl running link from=1,to=2,loss=0.1 --json",
    "ctl stop": "ctl running stop --json",
}
_LOSSY_LINKS = "from,to,loss\na,b,0.1\nb,c,0.05\n"
# An engine that holds nothing.
_DOCKER = """#!/bin/sh
case "$1" in info) echo '{"ID": "0", "SystemTime": "2020-01-01T00:00:00Z"}';; esac
"""


def flags():
    """For each command, each flag and how many values it takes."""
    context = click.Context(cli.tercet)
    commands = {
        f"tercet {name}": cli.tercet.get_command(context, name) for name in cli.tercet.list_commands(context)
    }
    found = {
        name: {
            flag: 0 if getattr(parameter, "is_flag", False) else parameter.nargs
            for parameter in command.params
            for flag in parameter.opts
        }
        for name, command in {"tercet": cli.tercet, **commands}.items()
    }
    usage = subprocess.check_output([sys.executable, "-m", "tercet_node", "--help"], text=True)
    node = {
        flag: int(bool(value)) for flag, value in re.findall(r"^  (--[a-z-]+)( [A-Z])?", usage, re.MULTILINE)
    }
    return found | {"tercet-node": node}


def _keys(value, path=""):
    """The path and type of each value. A null fits any type, so it gives only its path."""
    kinds = {dict: "object", list: "list", str: "text", bool: "boolean", int: "number", float: "number"}
    found = {path, *([] if value is None else [f"{path} is {kinds[type(value)]}"])}
    if isinstance(value, dict):
        return found.union(*(_keys(item, f"{path}.{key}") for key, item in value.items()))
    return found.union(*(_keys(item, f"{path}[]") for item in value)) if isinstance(value, list) else found


def _contents(path):
    if path.suffix in (".json", ".toml"):
        return _keys((json if path.suffix == ".json" else tomllib).loads(path.read_text()))
    if ".csv" in path.suffixes:
        with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
            return {f"column {place} is {name}" for place, name in enumerate(next(csv.reader(file)))}
    return set()


def _printed(words, folder):
    done = subprocess.run(
        [*_TERCET, *words.split()],
        cwd=folder,
        env=os.environ | {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.stdout, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


@contextmanager
def _running_network(folder):
    """A run for `ctl` to reach, which has delivered enough to fill the lists of its status."""
    words = ["run", "line:3", "--slots", "100000", "--size", "8", "--load", "0.3", "--out", "running"]
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen([*_TERCET, *words], cwd=folder, text=True, **streams) as process:
        try:
            read_until(process.stderr, "running")
            eventually(lambda: _printed(USES["ctl status"], folder)[0]["blocks"][0]["worst_ms"])
            yield
        finally:
            process.kill()


def outputs(use, folder):
    """For standard output and for each file that the command leaves: its keys, or its columns in order."""
    (docker := folder / "docker").write_text(_DOCKER)
    docker.chmod(0o755)
    (folder / "lossy.csv").write_text(_LOSSY_LINKS)
    with _running_network(folder) if use.startswith("ctl") else nullcontext():
        found = {"stdout": set().union(*map(_keys, _printed(USES[use], folder)))}
    for path in sorted((folder / "out").rglob("*.*")):
        found[path.relative_to(folder / "out").as_posix()] = _contents(path)
    return found


def _recorded(use):
    with tempfile.TemporaryDirectory() as folder:
        found = outputs(use, Path(folder))
    # A path that has a type needs no line of its own.
    return {name: sorted(keys - {key.rpartition(" is ")[0] for key in keys}) for name, keys in found.items()}


if __name__ == "__main__":
    print(json.dumps({"flags": flags(), "outputs": {use: _recorded(use) for use in USES}}, indent=1))
