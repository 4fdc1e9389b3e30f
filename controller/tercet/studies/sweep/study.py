"""Carries a sweep out: checks every combination, runs what is missing, and writes the tables."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import TypeVar

from tercet.errors import InputError
from tercet.experiment.target import is_drawn
from tercet.report import PICTURE_FORMATS
from tercet.results.folder import SWEEP_JOURNAL, Folder
from tercet.results.sheets import Sheet, in_pieces, write_sheet
from tercet.results.store import store_scenario
from tercet.results.sweeps import SweepResults, columns
from tercet.settings.options import Settings
from tercet.studies.cluster import workers_for
from tercet.studies.sweep.grid import Grid, Point
from tercet.studies.sweep.log import SWEEP_FORMAT, SweepLog
from tercet.studies.sweep.measure import FAILED, check, measure
from tercet.studies.sweep.tables import Row, curve_rows, point_row, run_row
from tercet.version import VERSION
from tercet.workers import Workers, on_cores

_MAX_NOTES = 20
_UNEQUAL_TRAFFIC = (
    "each scheme is offered a share of its own rate, so compare their rates here; "
    "to compare latency and cost, give all the same --rate"
)
# What the tables and the plots load. That takes over a second, in which all other cores would stand idle.
_NEEDED_AFTERWARDS = (
    *("scipy.special", "tercet.report.pages.rebuild", "fontTools.subset"),
    *(f"matplotlib.backends.backend_{name}" for name in ("svg", "agg", "pdf")),
)
_Result = TypeVar("_Result")
Job = tuple[str, Settings]  # a name, and what to run


class Watcher:
    """Ignores everything. The command line overrides these."""

    def note(self, text: str) -> None:
        pass

    def progress(self, doing: str, done: int, total: int) -> None:
        pass

    @contextmanager
    def undisturbed(self) -> Iterator[None]:
        """Around the storing of a run."""
        yield


def _named(function: Callable[[Settings], _Result], job: Job) -> tuple[str, _Result]:
    return job[0], function(job[1])


@contextmanager
def _loading(modules: Iterable[str]) -> Iterator[None]:
    """In a thread, which Ctrl-C cannot leave with half a module. It has ended before the next fork."""
    with ThreadPoolExecutor(1) as thread:
        for name in modules:
            thread.submit(import_module, name)  # a failure comes again where the module is used
        yield


class Sweep:
    def __init__(self, settings: Settings) -> None:
        self.grid = Grid(settings)
        self.interrupted = self._has_begun = False
        self._notes: dict[str, None] = {}
        on = {self.grid.settings.on, *(point.settings.on for point in self.grid.points())}
        if "external" in on:
            raise InputError("a sweep starts its own nodes, so it cannot run --on external")
        self._is_simulated = on == {"sim"}
        if settings.cluster and not self._is_simulated:
            raise InputError("--cluster spreads simulations; runs on real nodes take turns on this host")

    @contextmanager
    def claim(self) -> Iterator[Folder]:
        """A folder that holds a sweep is taken up again."""
        out = self.grid.settings.out
        if out and Path(out, SWEEP_JOURNAL).exists():
            yield Folder(Path(out))
        else:
            with Folder.claim(out, f"sweep-{Path(self.grid.settings.target).stem}") as folder:
                yield folder

    def run(self, folder: Folder | None, watcher: Watcher) -> SweepResults:
        """After Ctrl-C, the results are those of the runs that had ended."""
        grid = self.grid
        self._log = log = SweepLog(folder.path / SWEEP_JOURNAL if folder else None)
        try:
            log.check(grid.names, grid.fixed())
            self._notes = dict.fromkeys(log.heading.get("notes", ()))
            for note in grid.settings.notes:
                self._note(note, watcher)
            if any(self._missing()):
                with workers_for(grid.settings) as workers:
                    self._check(workers, watcher)
                    self._begin(folder)
                    # Real nodes must not be disturbed, and --jobs 1 asks for one core.
                    may_load = folder and self._is_simulated and workers.count() > 1
                    with _loading(_NEEDED_AFTERWARDS if may_load else ()):
                        self._run_missing(workers, watcher)
            else:
                self._begin(folder)
        except KeyboardInterrupt:
            if log.is_empty or not self._has_begun:
                raise
            self.interrupted = True
        finally:
            if log.is_empty:
                log.journal.remove()
        return self._results()

    def recover(self, folder: Folder) -> SweepResults:
        """The results of the runs that a killed sweep had stored."""
        self._log = SweepLog(folder.path / SWEEP_JOURNAL)
        self._notes = dict.fromkeys(self._log.heading.get("notes", ()))
        return self._results(recovered=True)

    def _begin(self, folder: Folder | None) -> None:
        grid = self.grid
        if folder:
            store_scenario(folder, grid.settings, grid.only_topology, "sweep")
            # Its absence says that the tables do not show all that the journal holds.
            (folder.path / "sweep.json").unlink(missing_ok=True)
        self._log.begin(grid.names, grid.fixed(), notes=list(self._notes))
        self._has_begun = True

    def _runs(self, point: Point) -> Iterator[Job]:
        key = self.grid.key(point)
        return ((f"{key}/{seed}", replace(point.settings, seed=seed)) for seed in self.grid.seeds)

    def _missing(self) -> Iterator[tuple[Point, list[Job]]]:
        seen: set[str] = set()  # two ways to write a value are one run
        for point in self.grid.points():
            if jobs := [job for job in self._runs(point) if self._log.lacks(job[0]) and job[0] not in seen]:
                seen.update(name for name, _ in jobs)
                yield point, jobs

    def _check(self, workers: Workers, watcher: Watcher) -> None:
        def cases() -> Iterator[Job]:
            """One seed stands for all, unless it also draws the network or the plan."""
            for point, jobs in self._missing():
                is_seeded = is_drawn(point.settings) or point.settings.planner == "paper"
                for _, settings in jobs if is_seeded else jobs[:1]:
                    yield ", ".join(filter(None, [str(point), f"seed {settings.seed}" * is_seeded])), settings

        total = sum(1 for _ in cases())
        for done, (name, (error, notes)) in enumerate(workers.map(partial(_named, check), cases()), 1):
            if error:
                raise InputError(f"with {name}: {error}" if name else error)
            for note in notes:
                self._note(note, watcher)
            watcher.progress("checked", done, total)
        if len(self.grid.seeds) > 1 and any(is_drawn(point.settings) for point in self.grid.points()):
            self._note("each seed also draws another network; --graph-seed N holds it still", watcher)
        if "scheme" in self.grid.names and not any(point.settings.rate for point in self.grid.points()):
            self._note(_UNEQUAL_TRAFFIC, watcher)

    def _note(self, note: str, watcher: Watcher) -> None:
        if note not in self._notes and len(self._notes) < _MAX_NOTES:
            self._notes[note] = None
            watcher.note(note)

    def _run_missing(self, workers: Workers, watcher: Watcher) -> None:
        def jobs(simulated: bool) -> Iterator[Job]:
            return (
                job
                for point, own in self._missing()
                if (point.settings.on == "sim") == simulated
                for job in own
            )

        total = sum(len(own) for _, own in self._missing())
        if earlier := self.grid.size - total:
            watcher.note(f"{earlier:,} of the {self.grid.size:,} runs are there already")
        run = partial(_named, measure)
        # Real nodes need the cores to themselves.
        ended = chain(workers.map(run, jobs(True), in_order=False), map(run, jobs(False)))
        watcher.progress("ran", 0, total)
        for done, (name, figures) in enumerate(ended, 1):
            with watcher.undisturbed():
                self._log.add(name, figures)
            watcher.progress("ran", done, total)

    def _results(self, *, recovered: bool = False) -> SweepResults:
        verdicts: Counter[str] = Counter()
        unsettled = slots_needed = 0
        for row in self._rows("runs.csv"):
            verdicts.update([row["verdict"], *["overloaded"] * row["overloaded"]])
            if row["slots_needed"]:
                unsettled, slots_needed = unsettled + 1, max(slots_needed, row["slots_needed"])
        overloaded, settings = verdicts.pop("overloaded", 0), self.grid.settings
        summary = {
            "format": SWEEP_FORMAT,
            "version": self._log.heading.get("version", VERSION),
            "command": settings.command("sweep"),
            "target": settings.target,
            "varied": {name: list(values) for name, values in settings.vary},
            "seeds": settings.seeds,
            "planned_runs": self.grid.size,
            "runs": verdicts.total(),
            "verdicts": {name: verdicts[name] for name in ("held", "assumption-broken", "violated", FAILED)},
            "overloaded": overloaded,
            "unsettled": unsettled,
            "slots_needed": slots_needed or None,
            "interrupted": self.interrupted,
            "recovered": recovered,
            "notes": list(self._notes),
        }
        return SweepResults(summary, self._pieces)

    def _rows(self, name: str) -> Iterator[Row]:
        for point in self.grid.points():
            found = [(own, self._log.figures(run)) for run, own in self._runs(point)]
            runs = [(settings, figures) for settings, figures in found if figures]
            if name == "runs.csv":
                for settings, figures in runs:
                    yield point.values | {
                        "seed": settings.seed,
                        **run_row(figures),
                        "command": settings.command(),
                    }
            elif runs and name == "points.csv":
                command = replace(point.settings, seeds=len(self.grid.seeds)).command("sweep")
                yield point.values | point_row([figures for _, figures in runs]) | {"command": command}
            else:
                yield from (point.values | row for row in curve_rows([figures for _, figures in runs]))

    def _pieces(self, name: str) -> Iterator[Sheet]:
        return in_pieces(self._rows(name), columns(self.grid.names)[name])


def store_tables(results: SweepResults, folder: Folder) -> None:
    for name, kinds in columns(list(results.summary["varied"])).items():
        folder.write(name, partial(write_sheet, name=name, pieces=results.pieces(name), kinds=kinds))
    folder.write_json("sweep.json", results.summary)


def store_sweep(results: SweepResults, folder: Folder, jobs: int | None) -> None:
    store_tables(results, folder)
    # Workers are forked sooner without matplotlib.
    from tercet.report.pages.rebuild import write_report

    with on_cores(jobs) as workers:
        write_report(folder.path, *PICTURE_FORMATS, mapping=workers.map)
