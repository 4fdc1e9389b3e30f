"""A search's trials go into a journal as they end, and from there into chaos.json and runs.csv."""

import json
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from tercet.errors import InputError
from tercet.journal import COMMIT, Journal
from tercet.results.folder import Folder
from tercet.results.sheets import SHEETS, in_pieces, write_sheet
from tercet.studies.chaos.search import CHAOS_FORMAT, SearchResults, Trial


class SearchLog:
    """Each commit holds a trial's row, and those keys of chaos.json that have changed."""

    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self._stored: dict[str, Any] = {}
        """chaos.json as it was at the last commit."""

    def add(self, results: SearchResults, trial: Trial | None = None) -> None:
        document = results.to_json()
        changed = {key: value for key, value in document.items() if (key, value) not in self._stored.items()}
        self.journal.commit({"search": changed, "rows": [trial.row] if trial else []})
        self._stored = document


def _commits(journal: Journal) -> Iterator[Mapping[str, Any]]:
    return (json.loads(entry.data) for entry in journal.entries() if entry.kind == COMMIT)


def is_search(journal: Journal) -> bool:
    """Return whether this is the journal of a search, and not of a single run."""
    return "search" in next(_commits(journal), {})


def store_search(journal: Journal, folder: Folder, *, recovered: bool = False) -> None:
    """Write chaos.json and runs.csv from a search's journal, and remove that."""
    document: dict[str, Any] = {}
    for commit in _commits(journal):
        document |= commit["search"]
    if (number := document.get("format")) != CHAOS_FORMAT:
        raise InputError(f"{journal.path} has format {number!r}; this version reads format {CHAOS_FORMAT}")
    folder.write_json("chaos.json", document | {"recovered": recovered})
    pieces = in_pieces((row for commit in _commits(journal) for row in commit["rows"]), SHEETS["runs.csv"])
    folder.write("runs.csv", partial(write_sheet, name="runs.csv", pieces=pieces))
    journal.remove()
