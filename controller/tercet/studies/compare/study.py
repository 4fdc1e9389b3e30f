"""Runs each scheme as the options say, then saturated, and then at one rate that all can carry.

Only that last run compares latency and cost, since only there is the traffic the same.
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

from tercet.experiment.model import Experiment
from tercet.experiment.prepare import Steps, plan_for, prepare
from tercet.experiment.progress import Observer
from tercet.report.analysis.rates import Summary
from tercet.results.folder import Folder, unjudged
from tercet.results.model import RESULTS_FORMAT, Results
from tercet.runner import execute, insist_on_whole, store
from tercet.settings.options import Settings
from tercet.studies.compare.common_rate import common_rate, planned_for
from tercet.studies.compare.entrants import Entrant, entrant_of, entrants_for
from tercet.version import VERSION

# Unless --slots is given, a simulated saturated run is made as long as its rate needs, up to this.
MAX_CHOSEN_SLOTS = 10_000
_SHARED_FIGURES = (
    *("verdict", "offered_rate", "steady_rate", "overloaded", "delivered", "expected", "relay_sends"),
    *("latency_slots", "decode_slots", "bound_slots", "sends", "sent_bytes", "settled", "slots_needed"),
)

Poller = Callable[[str, Experiment], Observer]
"""Is told the name of each run before it starts."""


class Comparison:
    """Every scheme is prepared before the first run starts, so that bad input costs no waiting."""

    def __init__(self, settings: Settings, progress: Steps | None = None) -> None:
        # A scheme may choose what is left open in its own way, so the coded scheme chooses for all.
        coded = replace(settings, on=settings.on or "sim", scheme="coded", generation=None)
        planned = plan_for(coded, progress=progress)
        settled = prepare(coded, planned).settings
        self.topology = planned[0]
        self.entrants, self.notes = entrants_for(settled, settings, planned, progress)
        schemes = tuple(dict.fromkeys(entrant.experiment.settings.scheme for entrant in self.entrants))
        # The length stays open if it was not given, since the saturated runs then choose their own.
        self.settings = replace(
            settled, schemes=schemes, generation=settings.generation, slots=settings.slots
        )
        self.runs: list[dict[str, Any]] = []
        """Those that have ended, as `compare.json` lists them."""
        self.summaries: list[tuple[str, Summary]] = []
        """The name and summary of every run that has ended, of whatever kind."""
        self.interrupted = False

    def run(self, folder: Folder, watch: Poller) -> None:
        """Each run is stored as it ends, so an interruption loses none."""
        self._folder, self._watch = folder, watch
        try:
            own = [self._run_as_given(entrant) for entrant in self.entrants]
            if self.settings.slot:
                self._run_at_common_rate(own, list(map(self._saturate, self.entrants, own)))
            self._write_list(finished=True)
        except KeyboardInterrupt:
            if not self.runs or any(unjudged(folder.path)):
                raise
            self.interrupted = True
        finally:
            if not self.runs and not any(unjudged(folder.path)):
                (folder.path / "compare.json").unlink(missing_ok=True)

    def _run(self, name: str, experiment: Experiment, place: str, *, is_own: bool) -> Results:
        with Folder.claim(str(self._folder.path / place), "") as folder:
            outcome = execute(experiment, folder, self._watch(name, experiment))
            if is_own:
                outcome.summary.update(saturated=None, common=None)
            return store(outcome, folder, report=is_own)

    def _run_as_given(self, entrant: Entrant) -> Results:
        entry = {"label": entrant.label, "folder": entrant.folder, "is_best_routing": entrant.is_best_routing}
        entry["has_trees"] = any(block.trees for block in entrant.experiment.plan.blocks)
        self._write_list(running=entry)
        results = self._run(entrant.label, entrant.experiment, entrant.folder, is_own=True)
        self.runs.append(entry | {"summary": results.summary})
        self._write_list()
        return self._ended(entrant.label, results)

    def _write_list(self, *, finished: bool = False, running: dict[str, Any] | None = None) -> None:
        document = {"format": RESULTS_FORMAT, "command": self.settings.command("compare"), "runs": self.runs}
        document |= {"version": VERSION, "finished": finished, "recovered": False, "running": running}
        self._folder.write_json("compare.json", document)

    def _ended(self, name: str, results: Results) -> Results:
        self.summaries.append((name, results.summary))
        insist_on_whole(results.summary)
        return results

    def _run_again(self, name: str, experiment: Experiment, place: str) -> Results:
        return self._ended(name, self._run(name, experiment, place, is_own=False))

    def _add(self, entrant: Entrant, own: Results, kind: str, figures: dict[str, Any]) -> None:
        own.summary[kind] = figures
        self._folder.write_json(f"{entrant.folder}/summary.json", own.summary)
        self._write_list()

    def _saturate(self, entrant: Entrant, own: Results) -> Summary:
        experiment = _saturating(entrant.experiment)
        if self.settings.slots is None and self.settings.on == "sim":
            trial = own.summary if experiment is entrant.experiment else execute(experiment).summary
            insist_on_whole(trial)
            if trial["slots_needed"]:
                experiment = _changed(experiment, slots=min(trial["slots_needed"], MAX_CHOSEN_SLOTS))
        place, results = entrant.folder, own
        if experiment is not entrant.experiment:
            place = f"saturated/{entrant.folder}"
            name = f"{entrant.label} saturated, for {experiment.settings.slots:,} slots"
            results = self._run_again(name, experiment, place)
        self._add(entrant, own, "saturated", _figures(results, place))
        return results.summary

    def _run_at_common_rate(self, own: list[Results], saturated: list[Summary]) -> None:
        rate = common_rate(self.settings, [results.summary for results in own], saturated)
        plans = [entrant.experiment.plan for entrant in self.entrants]
        experiments = [
            planned_for(rate, entrant.experiment, summary, plans)
            for entrant, summary in zip(self.entrants, saturated, strict=True)
        ]
        # One yardstick for all, so that a scheme gains nothing by promising less.
        bound = min(filter(None, (one.bound(one.first) for one in experiments)), default=None)
        for entrant, experiment, as_given in zip(self.entrants, experiments, own, strict=True):
            place = f"common/{entrant.folder}"
            results = self._run_again(f"{entrant.label} at --rate {float(rate):g}", experiment, place)
            latencies = (piece["latency_slots"] for piece in results.pieces("messages.csv"))
            beyond = None if bound is None else sum(int((piece > bound).sum()) for piece in latencies)
            figures = {"rate": float(rate), **_figures(results, place)}
            figures |= {"yardstick_slots": bound, "beyond_yardstick": beyond}
            # RLNC's default generation follows the plan, so its label may differ here.
            figures |= {"label": entrant_of(experiment).label, "relays": len(experiment.plan.relays)}
            self._add(entrant, as_given, "common", figures)


def _figures(results: Results, folder: str) -> dict[str, Any]:
    return {**{name: results.summary[name] for name in _SHARED_FIGURES}, "folder": folder}


def _saturating(experiment: Experiment) -> Experiment:
    """The experiment with an offer of all that its plan could carry if nothing were lost.

    With --link-quality, load 1 is only the planner's estimate of what is left, which a scheme may exceed.
    """
    first = experiment.first
    if any(first.rate(stream) < first.lossless_rate(stream) for stream in first.streams):
        most = max(map(first.lossless_rate, first.streams))
        return _changed(experiment, load=None, rate=most, deadline=None)
    if experiment.settings.load == 1:
        return experiment
    return _changed(experiment, load=Fraction(1), rate=None, deadline=None)


def _changed(experiment: Experiment, **changes: Any) -> Experiment:
    return prepare(replace(experiment.settings, **changes), (experiment.topology, experiment.plan, []))
