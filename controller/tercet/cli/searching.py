"""Shows a chaos search as it goes, and what it found."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from tercet.cli.interrupts import deferred
from tercet.cli.planning import prepare_shown
from tercet.cli.terminal import INTERRUPTED, LABEL_COLUMNS, Meter, note_lines, row, say, say_json, tell
from tercet.errors import RunError
from tercet.experiment.target import is_drawn
from tercet.journal import Journal
from tercet.phrases import counted
from tercet.results.folder import JOURNAL, Folder
from tercet.results.store import store_scenario
from tercet.settings.options import Settings
from tercet.studies.chaos.log import SearchLog, store_search
from tercet.studies.chaos.search import SHRUNK_FAILURES, Findings, Trial, search


def carry_out(settings: Settings) -> int:
    settings = replace(settings, on=settings.on or "sim")
    experiment = prepare_shown(settings)
    if not is_drawn(settings):
        settings = replace(settings, topology=experiment.topology)
    with Folder.claim(settings.out, f"chaos-{experiment.topology.name}") as folder:
        store_scenario(folder, settings, experiment.topology, "chaos", [experiment.scheme])
        log = SearchLog(Journal.create(folder.path / JOURNAL))
        with Meter() as meter:
            for note in experiment.notes:
                meter.line(note_lines(note))
            try:
                findings = search(settings, partial(_watch, meter, log))
            finally:
                if not log.journal.size:
                    log.journal.remove()
        with deferred():
            try:
                log.add(findings)
                store_search(log.journal, folder)
                # Workers are forked sooner without matplotlib.
                from tercet.report.pages.rebuild import write_report

                write_report(folder.path)
            finally:
                _show(findings.to_json(), settings.json)
    tell(f"results are in {folder.path}")
    return INTERRUPTED if findings.interrupted else int(bool(findings.failures))


def _show(document: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        say_json(document)
        return
    for label, value in _rows(document):
        # The row without a label is a command, which must stay on one line to be copied.
        say(row(label, value) if label else " " * LABEL_COLUMNS + value)
    for failure in document["failures"][:SHRUNK_FAILURES]:
        say(f"\nRun {failure['run']}: {failure['reason']}\n  {failure['replay']}")


def _watch(meter: Meter, log: SearchLog, findings: Findings, trial: Trial) -> None:
    with deferred() as request:
        log.add(findings, trial)
    if request.is_made:
        raise KeyboardInterrupt
    if log.journal.error:
        raise RunError(log.journal.error)
    if any(trial is failure for failure in findings.failures[:SHRUNK_FAILURES]):
        meter.line(f"run {trial.number} fails" + (f" under {trial.faults}" if trial.faults else ""))
    done = findings.verdicts.total()
    text = f"{done:,} of {counted(findings.base.runs, 'run')}, {len(findings.failures)} failing"
    if worst := findings.worst:
        text += (
            f", worst latency {_against(worst.summary['latency_slots']['max'], worst.summary['bound_slots'])}"
        )
    meter.update(text, done, findings.base.runs)


def _against(latency: float, bound: int | None) -> str:
    return f"{latency:g} slots" + ("" if bound is None else f" (bound {bound})")


def _rows(document: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield (
        "Runs",
        f"{document['runs']:,}: " + ", ".join(f"{n:,} {name}" for name, n in document["verdicts"].items()),
    )
    if worst := document["worst"]:
        yield (
            "Worst latency",
            _against(worst["latency_slots"], worst["bound_slots"]) + ", of the runs without faults",
        )
        yield "", worst["replay"]
    yield "Broken promises", str(max(len(document["failures"]), document["verdicts"]["violated"]) or "none")
