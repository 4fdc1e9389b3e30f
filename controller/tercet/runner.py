"""One run, from its start to its stored report."""

from tercet.control.simulator import Simulator
from tercet.control.transfers import Transfers
from tercet.experiment.model import Experiment
from tercet.experiment.progress import Observer
from tercet.measurement.summary import Outcome, judge
from tercet.report.capture import write_capture
from tercet.results.folder import Folder
from tercet.results.model import Results
from tercet.results.store import store_records


def execute(
    experiment: Experiment, folder: Folder | None = None, observer: Observer | None = None
) -> Outcome:
    """Files that were sent arrive in `folder`. The caller may then `store` the rest."""
    observer, received = observer or Observer(), folder.received if folder else None
    if experiment.settings.on == "sim":
        transfers = Transfers(experiment, received)
        ledger = Simulator(experiment, transfers, observer).run()
    else:
        # A simulation starts sooner without trio.
        import trio

        from tercet.control.live import Live
        from tercet.launchers.choice import make_launcher

        launcher, transfers = make_launcher(experiment), Transfers(experiment, received)
        ledger = trio.run(Live(experiment, launcher, transfers, observer).run)
    ledger.files = transfers.check()
    return judge(experiment, ledger)


def store(outcome: Outcome, folder: Folder) -> Results:
    results = store_records(outcome, folder)
    if outcome.experiment.settings.pcap:
        write_capture(outcome, folder)
    _store_report(results, folder)
    return results


def _store_report(results: Results, folder: Folder) -> None:
    # Loading matplotlib takes a while, and must wait until the run is over.
    from tercet.report.page import REPORT, to_html
    from tercet.report.run_page import run_page

    folder.write_text(REPORT, to_html(run_page(results)))
