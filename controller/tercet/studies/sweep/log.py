"""A sweep's finished runs. They stay in a journal, from which the same command goes on."""

import json
from pathlib import Path
from typing import Any

from tercet.errors import InputError, RunError
from tercet.journal import Journal
from tercet.settings.options import flag
from tercet.studies.sweep.measure import FAILED
from tercet.version import VERSION

SWEEP_FORMAT = 1


class SweepLog:
    """A commit holds either one run's figures, or a heading that says what all the runs share."""

    def __init__(self, path: Path | None) -> None:
        """Open or create the journal at `path`. Without a path, it lasts only as long as this object."""
        if path is None:
            self.journal = Journal()
        else:
            self.journal = Journal.reopen(path) if path.exists() else Journal.create(path)
        self.journal.drop_torn_end()
        self.heading: dict[str, Any] = {}
        self._starts: dict[str, int] = {}
        """Where each run's commit starts in the journal. The figures themselves stay on disk."""
        self._failed: set[str] = set()
        for entry in self.journal.entries():
            commit = json.loads(entry.data)
            if "run" in commit:
                self._index(commit["run"], entry.start, commit["figures"])
            else:
                self.heading = commit
        if (number := self.heading.get("format", SWEEP_FORMAT)) != SWEEP_FORMAT:
            raise InputError(f"{path} has format {number!r}; this version reads format {SWEEP_FORMAT}")

    def _index(self, run: str, start: int, figures: dict[str, Any]) -> None:
        self._starts[run] = start
        if figures["verdict"] == FAILED:
            self._failed.add(run)
        else:
            self._failed.discard(run)

    @property
    def is_empty(self) -> bool:
        return not self._starts

    def check(self, varied: list[str], fixed: dict[str, Any]) -> None:
        """Raise InputError if the stored runs have another version, or other varied or fixed options."""
        if self.is_empty:
            return
        old, where = self.heading, self.journal.folder
        differing = sorted(
            name for name in {*fixed, *old["fixed"]} if fixed.get(name) != old["fixed"].get(name)
        )
        if old["version"] != VERSION:
            reason = f"Tercet {old['version']} ran, and this is {VERSION}"
        elif sorted(old["varied"]) != sorted(varied):
            reason = f"varies {', '.join(old['varied']) or 'nothing'}"
        elif differing:
            reason = f"has another {' and '.join(map(_option_name, differing))}"
        else:
            return
        raise InputError(f"{where} holds a sweep that {reason}: name another folder with --out")

    def begin(self, varied: list[str], fixed: dict[str, Any], **more: Any) -> None:
        """Store the heading. A sweep that is resumed stores another, and the last one counts."""
        self._commit({"format": SWEEP_FORMAT, "version": VERSION, "varied": varied, "fixed": fixed, **more})

    def lacks(self, run: str) -> bool:
        """Return whether a run must still be made. One that could not be carried out is tried again."""
        return run not in self._starts or run in self._failed

    def add(self, run: str, figures: dict[str, Any]) -> None:
        self._index(run, self.journal.size, figures)
        self._commit({"run": run, "figures": figures})

    def _commit(self, document: dict[str, Any]) -> None:
        self.journal.commit(document)
        if self.journal.error:
            raise RunError(self.journal.error)

    def figures(self, run: str) -> dict[str, Any] | None:
        return json.loads(self.journal.at(self._starts[run]))["figures"] if run in self._starts else None


def _option_name(name: str) -> str:
    return "network" if name == "target" else flag(name)
