"""Finds out what a target is, and hands it to the right reader."""

import os
from pathlib import Path

from tercet.textfile import read_decoded
from tercet.topology.builder import Builder
from tercet.topology.built_in import build_built_in, is_built_in
from tercet.topology.model import Topology


def load_topology(target: str | os.PathLike[str], seed: int = 1) -> Topology:
    """Read a topology file, or make a built-in; `seed` matters only to the random built-ins."""
    name = os.fspath(target)
    if is_built_in(name) and not os.path.isfile(name):
        return build_built_in(name, seed)
    builder = Builder(name, Path(name).stem)
    for number, line in enumerate(read_decoded(name).text.split("\n"), 1):
        if fields := line.partition("#")[0].split():
            if len(fields) < 2:
                raise builder.error("a link needs two nodes", number)
            builder.add_links([(fields[0], fields[1])])
    return builder.build()
