"""Makes a failing trial as small as it can be while it still fails."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from tercet.experiment.prepare import DEFAULT_SLOTS
from tercet.settings.options import Settings


def shrink(trial: Settings, base: Settings, fails: Callable[[Settings], bool], attempts: int) -> Settings:
    """Take one simplifying step after another for as long as `fails` says so, within so many `attempts`.

    Only what the search added to the user's settings, `base`, is taken away. The run may also become shorter.
    """
    while True:
        for simpler in _simpler(trial, base):
            attempts -= 1
            if attempts < 0:
                return trial
            if fails(simpler):
                trial = simpler
                break
        else:
            return trial


def _simpler(trial: Settings, base: Settings) -> Iterator[Settings]:
    """Yield the settings that are one step simpler than `trial`, the largest steps first."""
    for name in "burst", "fault", "link", "loss", "duplicate", "corrupt", "load", "min_size", "delay":
        if getattr(trial, name) != getattr(base, name):
            yield replace(trial, **{name: getattr(base, name)})
    if trial.size != base.size and trial.min_size == base.min_size:
        yield replace(trial, size=base.size)
    if (slots := DEFAULT_SLOTS if trial.slots is None else trial.slots) > 1:
        yield replace(trial, slots=slots // 2)
    for place in range(len(base.link), len(trial.link)):
        yield replace(trial, link=trial.link[:place] + trial.link[place + 1 :])
    for place in range(len(base.fault), len(trial.fault)):
        before, fault, after = trial.fault[:place], trial.fault[place], trial.fault[place + 1 :]
        yield replace(trial, fault=before + after)
        if fault.slots and fault.slots > 1:
            yield replace(trial, fault=(*before, replace(fault, slots=fault.slots // 2), *after))
        if fault.at:
            yield replace(trial, fault=(*before, replace(fault, at=fault.at // 2), *after))
