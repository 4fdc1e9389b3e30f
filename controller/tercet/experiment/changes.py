"""A fault or a link's settings, added to an experiment that is running."""

from collections.abc import Collection
from dataclasses import replace

from tercet.errors import InputError
from tercet.experiment.conditions import Conditions, check_bursts, with_node_ids
from tercet.experiment.model import Experiment
from tercet.experiment.prepare import check_combinations
from tercet.settings.options import MAX_REPEATS
from tercet.settings.scenario import files_of
from tercet.settings.specs import Fault, LinkSetting

Change = Fault | LinkSetting


def changed(experiment: Experiment, change: Change, soonest: int) -> tuple[Experiment, Change]:
    """The experiment as if the change had been among its options, and the change with its nodes' ids."""
    settings = experiment.settings
    if (change.at or 0) < soonest:
        raise InputError(f"slot {change.at:,} has passed: leave at= out for now, which is slot {soonest:,}")
    if isinstance(change, Fault):
        settings = replace(settings, fault=(*settings.fault, change))
    else:
        if change == LinkSetting(change.sender, change.receiver, at=change.at):
            raise InputError(f"{change} changes nothing: add a setting, such as loss=0.1")
        settings = replace(settings, link=(*settings.link, change))
    if max(len(settings.fault), len(settings.link)) > MAX_REPEATS:
        raise InputError(f"a run takes at most {MAX_REPEATS:,} faults, and as many settings of links")
    check_combinations(settings, experiment.open_ended)
    settings = with_node_ids(settings, experiment.topology)
    paths = files_of(replace(settings, send=()))
    settings = replace(settings, snapshots=tuple(map(settings.file, paths)))
    conditions = Conditions(settings, settings.slot or 0, experiment.topology)
    check_bursts(settings, conditions)
    change = (settings.fault if isinstance(change, Fault) else settings.link)[-1]
    for name in change.sender, change.receiver, getattr(change, "node", None):
        if name is not None and name not in experiment.numbers:
            raise InputError(f"node {name} was not started, since it is far from the plan")
    return replace(experiment, settings=settings, conditions=conditions), change


def refuse_if_dead(experiment: Experiment, fault: Fault, dead: Collection[str], now: int) -> None:
    """Raises InputError if the fault's node will be dead by then. `dead` has the nodes that are dead `now`.

    Such a fault would do nothing, yet the stored scenario would say that it had happened.
    """
    earlier = [one for one in experiment.settings.fault if fault.node and one.node == fault.node]
    if killed := [one.at for one in earlier if one.kind == "kill" and one.at <= fault.at]:
        raise InputError(
            f"node {fault.node} is dead from slot {min(killed):,} on, so {fault.kind} would do nothing"
        )
    restarts = [(one.at, one.end) for one in earlier if one.kind == "restart" and one.end is not None]
    if fault.kind == "kill" and (ends := [end for start, end in restarts if start <= fault.at < end]):
        raise InputError(f"node {fault.node} is dead until slot {max(ends):,}: give an at= after that")
    # A restart brings back a node that died by itself.
    if fault.node in dead and fault.kind != "restart" and not any(end >= now for _, end in restarts):
        raise InputError(f"node {fault.node} is dead, so {fault.kind} would do nothing")
