"""Shows a comparison as it goes, and its tables."""

import sys

from tercet.cli.interrupts import deferred
from tercet.cli.planning import shown_steps
from tercet.cli.running import Display, exit_status
from tercet.cli.terminal import INTERRUPTED, Meter, say, say_json, say_table, tell, wrapped
from tercet.experiment.model import Experiment
from tercet.report.text.comparison_conclusion import conclusion
from tercet.report.text.comparison_tables import tables
from tercet.report.text.wording import host_advice, verdict_sentence
from tercet.results.folder import Folder
from tercet.results.store import store_scenario
from tercet.settings.options import Settings
from tercet.studies.compare.study import Comparison


def carry_out(settings: Settings) -> int:
    with shown_steps() as steps:
        comparison = Comparison(settings, steps)
    experiments = [entrant.experiment for entrant in comparison.entrants]
    with Folder.claim(settings.out, f"compare-{comparison.topology.name}") as folder, deferred() as request:
        schemes = [experiment.scheme for experiment in experiments]
        store_scenario(folder, comparison.settings, comparison.topology, "compare", schemes)
        with Meter() as meter:

            def watch(name: str, experiment: Experiment) -> Display:
                meter.line(f"running {name}")
                return Display(experiment, meter, request)

            for note in dict.fromkeys(
                [*comparison.notes, *(note for one in experiments for note in one.notes)]
            ):
                meter.line(f"note: {note}")
            comparison.run(folder, watch)
        # Loading matplotlib must wait until the runs are over.
        from tercet.report.pages.rebuild import write_report

        try:
            write_report(folder.path)
        finally:
            _show(comparison, settings.json)
    tell(f"results are in {folder.path}")
    if comparison.interrupted:
        return INTERRUPTED
    return max(exit_status(summary, settings.strict) for _, summary in comparison.summaries)


def _show(comparison: Comparison, as_json: bool) -> None:
    known = {note for entrant in comparison.entrants for note in entrant.experiment.notes}
    for note in dict.fromkeys(note for run in comparison.runs for note in run["summary"]["notes"]):
        if note not in known:
            tell(f"note: {note}")
    for name, summary in comparison.summaries:
        if summary["verdict"] != "held":
            tell(f"{name}: {verdict_sentence(summary)}")
        if advice := host_advice(summary):
            tell(advice)
    if as_json:
        say_json([run["summary"] for run in comparison.runs])
        return
    for table in tables(comparison.runs):
        say(f"\n{table.title}")
        say_table([*zip(*table.headings, strict=True), *table.rows])
    if sentence := conclusion(comparison.runs):
        say()
        say(wrapped(sentence, sys.stdout))
    say()
