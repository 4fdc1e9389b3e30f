"""Plans with a progress bar, for the plans that take a while."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from tercet.cli.terminal import ProgressBar
from tercet.experiment.model import Experiment
from tercet.experiment.prepare import Steps, check_combinations, plan_for, prepare
from tercet.settings.options import Settings


@contextmanager
def planning_bar() -> Iterator[Steps]:
    """Give the planner a callback for its steps. The bar appears at the first, since most plans take none."""
    with ExitStack() as stack:
        bar: ProgressBar | None = None

        def show(done: int, budget: int) -> None:
            nonlocal bar
            bar = bar or stack.enter_context(ProgressBar())
            bar.update(f"planning: step {done:,} of at most {budget:,}", done, budget)

        yield show


def prepare_with_bar(settings: Settings, *, open_ended: bool = False) -> Experiment:
    """Plan and prepare an experiment. Options that do not go together are refused before the planning."""
    check_combinations(settings, open_ended)
    with planning_bar() as steps:
        return prepare(settings, plan_for(settings, progress=steps), open_ended=open_ended)
