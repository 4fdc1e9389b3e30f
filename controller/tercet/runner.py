"""Carries out a prepared experiment and judges it."""

from tercet.experiment.progress import Observer
from tercet.control.simulator import Simulator
from tercet.control.transfers import Transfers
from tercet.experiment.prepare import Experiment
from tercet.launchers import make_launcher
from tercet.measurement.summary import Outcome, judge
from tercet.results.folder import Folder


def execute(
    experiment: Experiment, folder: Folder | None = None, observer: Observer | None = None
) -> Outcome:
    """Files that were sent arrive in `folder`. Storing the rest is up to the caller."""
    observer = observer or Observer()
    launcher = None if experiment.settings.on == "sim" else make_launcher(experiment)
    transfers = Transfers(experiment, folder.received if folder else None)
    if launcher is None:
        return judge(experiment, Simulator(experiment, transfers, observer).run())
    import trio

    from tercet.control.live import Live

    return judge(experiment, trio.run(Live(experiment, launcher, transfers, observer).run))
