"""The runs of a study mostly share a plan, so each process keeps the last few."""

from dataclasses import replace
from functools import lru_cache

from tercet.experiment.model import Experiment
from tercet.experiment.prepare import Planned, plan_for, prepare
from tercet.experiment.target import is_drawn
from tercet.settings.options import OPTIONS, Settings

_DECIDING = [
    name for name, one in OPTIONS.items() if "plan" in one.commands and name not in ("max_delay", "fec")
]


@lru_cache(maxsize=16)
def _planned(settings: Settings, *_: object) -> Planned:
    return plan_for(settings)


def prepared(settings: Settings) -> Experiment:
    deciding = Settings(settings.target, **{name: getattr(settings, name) for name in _DECIDING})
    if not is_drawn(settings) and settings.planner != "paper":
        deciding = replace(deciding, seed=0)
    read = settings.topology
    deciding = replace(deciding, snapshots=settings.snapshots, topology=read, stored_by=settings.stored_by)
    # A cluster's worker outlives a study, and the next may have another file of the same name.
    network = (
        (read.nodes, read.links, read.sources, *read.losses.items(), *read.labels.items()) if read else ()
    )
    return prepare(settings, _planned(deciding, settings.stored_by, network))
