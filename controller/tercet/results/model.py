"""What a run found, whether it has just ended or was read from its folder."""

import json
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from tercet.errors import InputError
from tercet.planning import Plan
from tercet.results.sheets import Sheet, read_sheet
from tercet.textfile import read_text
from tercet.topology import Topology, load_topology

RESULTS_FORMAT = 1


class Results:
    """`messages`, `datagrams` and `stalls` map column names to numpy arrays, as pandas takes them."""

    def __init__(
        self,
        summary: dict[str, Any],
        topology: Topology,
        epochs: list[dict[str, Any]],
        sheets: Callable[[str], Sheet],
    ) -> None:
        self.summary = summary
        """What `tercet run --json` prints."""
        self.topology = topology
        self.epochs = epochs
        """What `epochs.json` holds: each epoch's plan and lanes."""
        self._sheets = cache(sheets)

    @property
    def verdict(self) -> str:
        return str(self.summary["verdict"])

    @property
    def plan(self) -> Plan:
        """The plan that the run began with."""
        return Plan.from_json(self.epochs[0]["plan"])

    @property
    def messages(self) -> Sheet:
        return self._sheets("messages.csv")

    @property
    def datagrams(self) -> Sheet:
        return self._sheets("datagrams.csv.gz")

    @property
    def stalls(self) -> Sheet:
        return self._sheets("stalls.csv")


def read_document(path: Path) -> dict[str, Any]:
    """One of the JSON files that Tercet writes, checked for its format number."""
    try:
        document = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    number = document.get("format") if isinstance(document, dict) else None
    if number != RESULTS_FORMAT:
        raise InputError(f"{path} has format {number!r}; this version reads format {RESULTS_FORMAT}")
    return dict(document)


def read_results(folder: str | os.PathLike[str]) -> Results:
    """Open a results folder. Its large tables are read when they are first used."""
    path = Path(folder)
    if not (path / "summary.json").is_file():
        raise InputError(f"{path} is not a results folder: it has no summary.json")
    summary, epochs = read_document(path / "summary.json"), read_document(path / "epochs.json")
    if "verdict" not in summary or not epochs.get("epochs"):
        raise InputError(f"{path} is damaged: summary.json or epochs.json lacks its contents")
    return Results(
        summary, load_topology(path / "topology.json"), epochs["epochs"], lambda name: read_sheet(path / name)
    )
