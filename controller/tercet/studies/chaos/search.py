"""Runs the trials, keeps the worst, and shrinks what fails."""

from collections import Counter
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

from tercet.errors import InputError
from tercet.report.text.wording import verdict_sentence
from tercet.runner import execute, insist_on_whole
from tercet.settings.options import Settings
from tercet.studies.chaos.shrink import shrink
from tercet.studies.chaos.trials import draw_trial
from tercet.studies.cluster import workers_for
from tercet.studies.plans import prepared
from tercet.version import VERSION

CHAOS_FORMAT = 1
# Failures mostly share a cause, so only the first are shrunk, and only so many are listed.
SHRUNK_FAILURES = 3
LISTED_FAILURES = 100
SHRINK_ATTEMPTS = 200
SHRINK_ATTEMPTS_IN_REAL_TIME = 12
_GRAPH_ATTEMPTS = 100


@dataclass(frozen=True)
class Trial:
    number: int
    settings: Settings
    summary: dict[str, Any]

    @property
    def faults(self) -> str:
        chances = [
            f"{name}={p}"
            for name in ("loss", "burst", "duplicate", "corrupt")
            if (p := getattr(self.settings, name))
        ]
        return " ".join([*map(str, self.settings.fault), *chances])

    @property
    def row(self) -> dict[str, Any]:
        """Of runs.csv."""
        return {
            "run": self.number,
            "seed": self.settings.seed,
            "delay": self.settings.delay or "uniform",
            "faults": self.faults,
            **{name: self.summary[name] for name in ("verdict", "expected", "delivered", "late")},
            "max_latency_slots": self.summary["latency_slots"]["max"],
            "bound_slots": self.summary["bound_slots"],
            "replay": self.settings.command(),
        }

    @cached_property
    def complaint(self) -> dict[str, Any]:
        return {
            "run": self.number,
            "replay": self.settings.command(),
            "reason": verdict_sentence(self.summary),
        }

    @property
    def failed(self) -> bool:
        """With --strict, so has a run that broke D although nothing was injected."""
        verdict = self.summary["verdict"]
        return verdict == "violated" or (self.settings.strict and verdict != "held" and not self.faults)


@dataclass
class Findings:
    base: Settings
    verdicts: Counter[str] = field(default_factory=Counter)
    first_bound: int | None = None
    failures: list[Trial] = field(default_factory=list)
    worst: Trial | None = None
    """Of the runs without faults, the one that came nearest to its bound, or furthest beyond it."""
    interrupted: bool = False

    def add(self, trial: Trial) -> None:
        latency = trial.summary["latency_slots"]["max"]
        if not self.verdicts:
            self.first_bound = trial.summary["bound_slots"]
        self.verdicts[trial.summary["verdict"]] += 1
        if trial.failed and len(self.failures) < LISTED_FAILURES:
            self.failures.append(trial)
        if (
            latency is not None
            and not trial.faults
            and (not self.worst or _excess(trial) > _excess(self.worst))
        ):
            self.worst = trial

    def to_json(self) -> dict[str, Any]:
        worst = self.worst and {
            "latency_slots": self.worst.summary["latency_slots"]["max"],
            "bound_slots": self.worst.summary["bound_slots"],
            "replay": self.worst.settings.command(),
        }
        return {
            "format": CHAOS_FORMAT,
            "command": self.base.command("chaos"),
            "runs": self.verdicts.total(),
            "verdicts": {name: self.verdicts[name] for name in ("held", "assumption-broken", "violated")},
            "bound_slots": self.first_bound,
            "worst": worst,
            "failures": [trial.complaint for trial in self.failures],
            "interrupted": self.interrupted,
            "recovered": False,
            "version": VERSION,
        }


def _excess(trial: Trial) -> float:
    return float(trial.summary["latency_slots"]["max"] - (trial.summary["bound_slots"] or 0))


def run_trial(base: Settings, number: int) -> Trial:
    for attempt in range(_GRAPH_ATTEMPTS, -1, -1):
        # A random graph may not suit the options; the user's own seed, which does, is the last resort.
        seed = (base.seed + number + (_GRAPH_ATTEMPTS - attempt) * 10**9) % 2**63 if attempt else base.seed
        seeded = replace(base, seed=seed)
        try:
            experiment = prepared(seeded)
        except InputError:
            if not attempt:
                raise
        else:
            break
    return _run(number, draw_trial(seeded, experiment, number))


def _run(number: int, settings: Settings) -> Trial:
    summary = execute(prepared(settings)).summary
    insist_on_whole(summary)
    return Trial(number, settings, summary)


def _trials(base: Settings) -> Generator[Trial, None, None]:
    if base.on != "sim":  # real nodes need the cores to themselves
        yield from (run_trial(base, number) for number in range(base.runs))
        return
    with workers_for(base) as workers:
        for trial in workers.map(partial(_run_trial_away, base), range(base.runs)):
            yield replace(
                trial, settings=replace(trial.settings, snapshots=base.snapshots, topology=base.topology)
            )


def _run_trial_away(base: Settings, number: int) -> Trial:
    """What the caller has already need not travel back."""
    trial = run_trial(base, number)
    return replace(trial, settings=replace(trial.settings, snapshots=(), topology=None))


def _shrunk(base: Settings, trial: Trial) -> Trial:
    smallest = trial

    def fails(settings: Settings) -> bool:
        nonlocal smallest
        try:
            candidate = _run(trial.number, settings)
        except InputError:  # such as bursts without their loss
            return False
        if candidate.failed:
            smallest = candidate
        return candidate.failed

    shrink(trial.settings, base, fails, SHRINK_ATTEMPTS if base.on == "sim" else SHRINK_ATTEMPTS_IN_REAL_TIME)
    return smallest


def search(base: Settings, watch: Callable[[Findings, Trial], None]) -> Findings:
    """`watch` is called after each trial. Ctrl-C ends the search with what it has found."""
    findings = Findings(base)
    try:
        with closing(_trials(base)) as trials:
            for trial in trials:
                findings.add(trial)
                watch(findings, trial)
        for place, trial in enumerate(findings.failures[:SHRUNK_FAILURES]):
            findings.failures[place] = _shrunk(base, trial)
    except KeyboardInterrupt:
        findings.interrupted = True
    return findings
