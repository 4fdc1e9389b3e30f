from pathlib import Path

import click

from tercet.cli.terminal import echo
from tercet.report import PICTURE_FORMATS

_EXAMPLES = """\b
Examples:
  tercet report results/my-run
  tercet report results/my-run --plots pdf
"""


@click.command("report", epilog=_EXAMPLES)
@click.argument("folder", metavar="DIR")
@click.option(
    "--plots", type=click.Choice(PICTURE_FORMATS), help="Also write each picture as a file in DIR/plots."
)
def command(folder: str, plots: str | None) -> int:
    """Rebuild report.html from the records in a results folder. A run that was killed is judged first."""
    from tercet.report.pages.rebuild import write_report
    from tercet.studies.recovery import recover_folder

    path = Path(folder)
    if recover_folder(path):
        _show_recovery(path)
    report = write_report(path, plots) if plots else write_report(path)
    echo(
        f"the report is in {report}" + (f", and its pictures in {report.with_name('plots')}" if plots else "")
    )
    return 0


def _show_recovery(path: Path) -> None:
    """Say that the folder's results were recovered, and for a run also give its verdict."""
    from tercet.report.text.wording import RECOVERED, ending_sentences, verdict_sentence
    from tercet.results.model import read_document

    names = "summary.json", "chaos.json", "sweep.json"
    document = next((read_document(path / name) for name in names if (path / name).exists()), {})
    is_run = "verdict" in document
    for sentence in ending_sentences(document) if is_run else [RECOVERED]:
        echo(sentence)
    for note in document.get("notes", ()):
        echo(f"note: {note}")
    if is_run:
        echo(f"{document['verdict']}: {verdict_sentence(document)}")
