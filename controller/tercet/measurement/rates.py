"""What a run carried once its paths were full, and whether that was less than it was offered."""

import numpy as np

from tercet.experiment.model import Experiment
from tercet.measurement.tables import Table, groups

# Fewer slots than this, or than a message may take, cannot show a rate.
_LEAST_SLOTS = 20
_LEAST_DELIVERIES = 8


def _trip_slots(experiment: Experiment) -> int:
    first = experiment.first
    return (
        first.frame.longest(first.plan.longest_path * first.lanes[0].max_delay)
        if first.bound is None
        else first.bound
    )


def steady_rates(experiment: Experiment, messages: Table) -> dict[tuple[int, ...], float] | None:
    """Deliveries in a slot, for each stream and destination.

    They are counted from a trip after every stream's first delivery, until one has no more to send.
    """
    flows = dict(groups(messages["stream"], messages["node"]))
    if experiment.free_running or not flows:
        return None
    delivered, due = messages["delivered_ns"] / experiment.slot_ns, messages["due_ns"] / experiment.slot_ns
    trip = _trip_slots(experiment)
    start = np.ceil(max(delivered[rows].min() for rows in flows.values())) + trip
    # Whole groups of slots, since parity makes deliveries come in bursts.
    group = 2 * experiment.first.frame.slots
    slots = (min(due[rows].max() for rows in flows.values()) - start) // group * group
    if slots < max(trip, _LEAST_SLOTS):
        return None
    inside = (delivered > start) & (delivered <= start + slots)
    return {flow: float(inside[rows].sum() / slots) for flow, rows in flows.items()}


def is_overloaded(experiment: Experiment, messages: Table) -> bool:
    """Whether a queue grew: the quickest delivery of a stream's last quarter is over a trip, and has slowed.

    Losses alone make latency wander. So it must have slowed by D beyond the median of the second quarter,
    unless the offered rate is above what the links can carry in any case.
    """
    if experiment.free_running:
        return False
    if any(one.count and one.load[0] > one.load[1] for one in experiment.workload.traffic):
        return True
    settings, trip = experiment.settings, _trip_slots(experiment)
    loss = min([settings.loss, *(link.loss for link in settings.link if link.loss is not None)])
    limit = 1 if settings.fec else 1 - loss
    for (stream, _), rows in groups(messages["stream"], messages["node"]):
        if len(rows) < _LEAST_DELIVERIES:
            continue
        latency = (messages["delivered_ns"][rows] - messages["due_ns"][rows]) / experiment.slot_ns
        first, second, _, last = np.array_split(latency, 4)
        numerator, denominator = experiment.workload.traffic[stream].load
        too_much = not experiment.open_ended and numerator / denominator > limit
        before = first.min() if too_much else np.median(second) + experiment.max_delay
        if last.min() > max(trip, before):
            return True
    return False
