"""The Python API. Options are keywords with the names and values of a scenario file's keys."""

import os
from contextlib import nullcontext
from typing import Any

from tercet.experiment.prepare import plan_for, prepare
from tercet.experiment.target import with_network
from tercet.planning import Plan
from tercet.results.convert import to_results
from tercet.results.folder import Folder
from tercet.results.model import Results
from tercet.results.sweeps import SweepResults, read_sweep
from tercet.runner import execute, store
from tercet.settings.options import Settings
from tercet.settings.scenario import settings_for
from tercet.studies.sweep.study import Sweep, SweepObserver, store_sweep
from tercet.topology import Topology

Target = str | os.PathLike[str] | Topology


def _settings(target: Target | None, options: dict[str, Any], verb: str = "run") -> Settings:
    if isinstance(target, Topology):
        # A topology in memory has no file yet, so it gets the name that it will have in a results folder.
        return with_network(settings_for("topology.json", options, verb=verb), target)
    return settings_for(target, options, verb=verb)


def plan(target: Target, **options: Any) -> Plan:
    """Plan a topology, a topology file, a scenario file or a built-in."""
    _topology, planned, _notes = plan_for(_settings(target, options, "plan"))
    return planned


def run(target: Target, **options: Any) -> Results:
    """Run an experiment to its verdict. A results folder is written only if `out` names one."""
    settings = _settings(target, options)
    experiment = prepare(settings)
    if settings.out is None:
        return to_results(execute(experiment))
    with Folder.claim(settings.out, "") as folder:
        return store(execute(experiment, folder), folder)


def sweep(target: Target | None = None, **options: Any) -> SweepResults:
    """Run every combination of `vary`, with `seeds` seeds. With `out`, the same call resumes it."""
    settings = _settings(target, options, "sweep")
    study = Sweep(settings)
    with study.claim() if settings.out else nullcontext() as folder:
        results = study.run(folder, SweepObserver())
        if folder:
            store_sweep(results, folder, settings.jobs)
    if study.interrupted:
        raise KeyboardInterrupt
    return read_sweep(folder.path) if folder else results
