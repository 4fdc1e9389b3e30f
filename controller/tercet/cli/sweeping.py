"""Shows a sweep as it goes, and its table."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from tercet.cli.interrupts import deferred
from tercet.cli.terminal import INTERRUPTED, Meter, say, say_json, say_table, tell, wrapped
from tercet.report.text.sweep_table import UNITS, point_table, sweep_sentence
from tercet.results.sweeps import SweepResults
from tercet.settings.options import Settings
from tercet.studies.sweep.study import Sweep, Watcher, store_sweep

MAX_SHOWN_POINTS = 40


class _Display(Watcher):
    def __init__(self, meter: Meter) -> None:
        self._meter = meter
        self._began: dict[str, float] = {}

    def note(self, text: str) -> None:
        self._meter.line(f"note: {text}")

    def progress(self, doing: str, done: int, total: int) -> None:
        spent = time.monotonic() - self._began.setdefault(doing, time.monotonic())
        left = f", about {timedelta(seconds=round(spent * (total - done) / done))} left" if done else ""
        self._meter.update(f"{doing} {done:,} of {total:,}{left}", done, total)

    @contextmanager
    def undisturbed(self) -> Iterator[None]:
        with deferred() as request:
            yield
        if request.is_made:
            raise KeyboardInterrupt


def carry_out(settings: Settings) -> int:
    sweep = Sweep(settings)
    with sweep.claim() as folder:
        with Meter() as meter:
            results = sweep.run(folder, _Display(meter))
        with deferred():
            try:
                store_sweep(results, folder, settings.jobs)
            finally:
                say_json(results.summary) if settings.json else _show(results)
    tell(
        f"results are in {folder.path}"
        + ("; with that as --out, the same command goes on" * sweep.interrupted)
    )
    verdicts = results.summary["verdicts"]
    failed = verdicts["violated"] + verdicts["failed"] + settings.strict * verdicts["assumption-broken"]
    return INTERRUPTED if sweep.interrupted else int(failed > 0)


def _show(results: SweepResults) -> None:
    header, rows, _ = point_table(results, MAX_SHOWN_POINTS)
    say()
    say_table([[heading.removeprefix("#") for heading in header], *rows])
    if len(rows) == MAX_SHOWN_POINTS:
        say("points.csv has every row.")
    for paragraph in "", UNITS, sweep_sentence(results.summary), "":
        say(wrapped(paragraph, sys.stdout))
