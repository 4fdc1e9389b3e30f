"""Finishes the folder of a command that died: a run, a comparison, a search or a sweep."""

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from tercet.control.ctl_socket import remove_ctl_folder
from tercet.journal import Journal
from tercet.results.folder import CLAIM, JOURNAL, SWEEP_JOURNAL, Folder, unjudged
from tercet.results.model import read_document
from tercet.runner import recover, store
from tercet.settings.scenario import read_scenario
from tercet.studies.chaos.log import is_search, store_search
from tercet.studies.sweep.study import Sweep, store_tables


def recover_folder(path: Path) -> bool:
    """Write the results that the folder's journals hold. Return whether there was anything to recover."""
    if (path / SWEEP_JOURNAL).exists() and not (path / "sweep.json").exists():
        with closing(Journal.reopen(path / SWEEP_JOURNAL)) as journal:
            note = journal.note
        store_tables(Sweep(read_scenario(path / CLAIM)).recover(Folder(path)), Folder(path))
        _note_disk_error(note, Folder(path), "sweep.json")
        return True
    # These are the folder itself, or in a comparison the folders of its runs.
    places = list(unjudged(path))
    for folder in map(Folder, places):
        journal = Journal.reopen(folder.path / JOURNAL)
        remove_ctl_folder(folder.path)
        if is_search(journal):
            note = journal.note
            store_search(journal, folder, recovered=True)
            _note_disk_error(note, folder, "chaos.json")
        else:
            # Only a comparison's main runs need a report from here. The caller writes that of `path`.
            store(recover(journal, folder), folder, report=folder.path.parent == path)
    is_listed = (path / "compare.json").exists() and _list_last_run(Folder(path), bool(places))
    return is_listed or bool(places)


def _note_disk_error(note: Mapping[str, Any], folder: Folder, name: str) -> None:
    """Add to the notes of a sweep or a search that the disk ended it, if its journal says so."""
    if error := note.get("error"):
        document = read_document(folder.path / name)
        notes = [*document.get("notes", ()), f"the disk took no more: {error}"]
        folder.write_json(name, document | {"notes": notes})


def _list_last_run(folder: Folder, recovered: bool) -> bool:
    """Add the run that was under way to compare.json, if it has a summary now.

    `recovered` says whether some run's journal was judged just now. Return whether either has happened.
    """
    document = read_document(folder.path / "compare.json")
    running = document.get("running")
    if isinstance(running, dict):
        # Take only the last part of the name, so that it cannot lead out of the folder.
        summary_path = folder.path / Path(str(running.get("folder"))).name / "summary.json"
        if summary_path.exists():
            summary = {"saturated": None, "common": None} | read_document(summary_path)
            document["runs"].append(running | {"summary": summary})
            recovered = True
    if recovered:
        folder.write_json("compare.json", document | {"recovered": True, "running": None})
    return recovered
