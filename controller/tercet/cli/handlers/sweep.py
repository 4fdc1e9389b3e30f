"""`tercet sweep`: shows a sweep as it goes, and then its table."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from tercet.cli.interrupts import deferred_interrupts
from tercet.cli.terminal import INTERRUPTED, ProgressBar, echo, echo_err, echo_json, echo_table, wrapped
from tercet.report.text.sweep_table import UNITS, point_table, sweep_sentence
from tercet.results.sweeps import SweepResults
from tercet.settings.options import Settings
from tercet.studies.sweep.study import Sweep, SweepObserver, store_sweep

MAX_SHOWN_POINTS = 40


class _Display(SweepObserver):
    def __init__(self, bar: ProgressBar) -> None:
        self._bar = bar
        self._began: dict[str, float] = {}
        """When each stage began, from which the time that is left is estimated."""

    def note(self, text: str) -> None:
        self._bar.line(f"note: {text}")

    def progress(self, doing: str, done: int, total: int) -> None:
        spent = time.monotonic() - self._began.setdefault(doing, time.monotonic())
        left = f", about {timedelta(seconds=round(spent * (total - done) / done))} left" if done else ""
        self._bar.update(f"{doing} {done:,} of {total:,}{left}", done, total)

    @contextmanager
    def uninterrupted(self) -> Iterator[None]:
        with deferred_interrupts() as interrupt:
            yield
        if interrupt.has_come:
            raise KeyboardInterrupt


def carry_out(settings: Settings) -> int:
    sweep = Sweep(settings)
    with sweep.claim() as folder:
        with ProgressBar() as bar:
            results = sweep.run(folder, _Display(bar))
        with deferred_interrupts():
            try:
                store_sweep(results, folder, settings.jobs)
            finally:
                if settings.json:
                    echo_json(results.summary)
                else:
                    _show(results)
    if sweep.interrupted:
        echo_err(f"results are in {folder.path}; with that as --out, the same command goes on")
        return INTERRUPTED
    echo_err(f"results are in {folder.path}")
    verdicts = results.summary["verdicts"]
    failed = verdicts["violated"] or verdicts["failed"] or (settings.strict and verdicts["assumption-broken"])
    return 1 if failed else 0


def _show(results: SweepResults) -> None:
    header, rows, _ = point_table(results, MAX_SHOWN_POINTS)
    echo()
    echo_table([[heading.removeprefix("#") for heading in header], *rows])
    if len(rows) == MAX_SHOWN_POINTS:
        echo("points.csv has every row.")
    for paragraph in "", UNITS, sweep_sentence(results.summary), "":
        echo(wrapped(paragraph, sys.stdout))
