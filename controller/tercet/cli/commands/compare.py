from tercet.cli.flags import experiment_command
from tercet.cli.terminal import Meter, say, say_json, say_table, tell
from tercet.settings.options import Settings

_EXAMPLES = """
    tercet compare line:5 --slots 2000
    tercet compare demo --generations 3,12,48
    tercet compare star -D 1 --schemes coded,sync --on processes
"""


@experiment_command("compare", _EXAMPLES)
def command(settings: Settings) -> int:
    """Run the same traffic under each scheme, side by side. It is simulated unless --on says otherwise."""
    from tercet.cli.running import Display, exit_status
    from tercet.report.wording import host_advice, verdict_sentence
    from tercet.results.folder import Folder
    from tercet.results.store import store_scenario
    from tercet.studies.compare import Comparison

    comparison = Comparison(settings)
    with Folder.claim(settings.out, f"compare-{comparison.topology.name}") as folder:
        store_scenario(
            folder,
            comparison.settings,
            comparison.topology,
            "compare",
            [entrant.experiment.scheme for entrant in comparison.entrants],
        )
        with Meter() as meter:
            for note in comparison.entrants[0].experiment.notes:
                meter.line(f"note: {note}")
            for entrant in comparison.entrants:
                meter.line(f"running {entrant.label}")
                summary = comparison.run(entrant, folder, Display(entrant.experiment, meter))
                if summary["verdict"] != "held":
                    meter.line(f"{entrant.label}: {verdict_sentence(summary)}")
                if advice := host_advice(summary):
                    meter.line(advice)
                if summary["interrupted"]:
                    break
        summaries = [run["summary"] for run in comparison.runs]
        if settings.json:
            say_json(summaries)
        else:
            say()
            say_table(comparison.table())
            say(f"\n{comparison.units}\n")
        from tercet.report.rebuild import write_report

        write_report(folder.path)
    tell(f"results are in {folder.path}")
    return max(exit_status(summary, settings.strict) for summary in summaries)
