"""The Python API. Options are keywords with the names and values of a scenario file's keys."""

import os
from typing import Any

from tercet.experiment.prepare import plan_for, prepare
from tercet.planning import Plan
from tercet.results.convert import to_results
from tercet.results.folder import Folder
from tercet.results.model import Results
from tercet.runner import execute, store
from tercet.settings.options import Settings
from tercet.settings.scenario import settings_for
from tercet.topology import Topology

Target = str | os.PathLike[str] | Topology


def _settings(target: Target, options: dict[str, Any]) -> tuple[Settings, Topology | None]:
    if isinstance(target, Topology):
        # That is the name under which a results folder keeps it.
        return Settings.parse("topology.json", options), target
    return settings_for(target, options), None


def plan(target: Target, **options: Any) -> Plan:
    """Plan a topology, a topology file, a scenario file or a built-in."""
    return plan_for(*_settings(target, options))[1]


def run(target: Target, **options: Any) -> Results:
    """Run an experiment to its verdict. A results folder is written only if `out` names one."""
    settings, topology = _settings(target, options)
    experiment = prepare(settings, plan_for(settings, topology))
    if settings.out is None:
        return to_results(execute(experiment))
    with Folder.claim(settings.out, "") as folder:
        return store(execute(experiment, folder), folder)
