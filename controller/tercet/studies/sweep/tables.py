"""A sweep's tables: a row for each run, for each combination, and for each step of its latency curve."""

from collections.abc import Iterator, Mapping, Sequence
from math import sqrt
from statistics import mean, stdev
from typing import Any

import numpy as np

from tercet.results.sweeps import COSTS, FIGURES, LATER_RUN_COLUMNS, LIMITS, RUN_COLUMNS
from tercet.studies.sweep.measure import FAILED

Row = dict[str, Any]
_CURVE_POINTS = 200


def interval(values: Sequence[float]) -> tuple[float | None, float | None, float | None]:
    """The mean, and its 95% interval by Student's t. One value says nothing of the spread."""
    if len(values) < 2:
        return values[0] if values else None, None, None
    # It loads in a tenth of the time of scipy.stats.
    from scipy.special import stdtrit

    middle, half = mean(values), float(stdtrit(len(values) - 1, 0.975)) * stdev(values) / sqrt(len(values))
    return middle, middle - half, middle + half


def run_row(figures: Mapping[str, Any]) -> Row:
    """A run that failed lacks most figures, and one that an earlier release stored lacks some."""
    kinds = RUN_COLUMNS | LATER_RUN_COLUMNS
    return {
        name: bool(figures.get(name)) if kind is bool else figures.get(name) for name, kind in kinds.items()
    }


def _sound(runs: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    return [run for run in runs if run["verdict"] not in (FAILED, "violated")]


def point_row(runs: Sequence[Mapping[str, Any]]) -> Row:
    """Runs that failed are counted and left out. Overloaded ones are counted, since their rate is true."""
    sound = _sound(runs)
    row: Row = {"runs": len(runs), "failed": len(runs) - len(sound)}
    row["overloaded"] = sum(run["overloaded"] for run in sound)
    needed = [run["slots_needed"] for run in sound if run.get("slots_needed")]
    row |= {"unsettled": len(needed), "slots_needed": max(needed, default=None)}
    for name in *FIGURES, *LIMITS, *COSTS:
        middle, low, high = interval([run[name] for run in sound if run.get(name) is not None])
        row |= {f"{name}_mean": middle, f"{name}_low": low, f"{name}_high": high}
    return row


def curve_rows(runs: Sequence[Mapping[str, Any]]) -> Iterator[Row]:
    """The share of all the runs' deliveries within each latency. Between a run's own steps it reads low."""
    curves = [np.array(run["curve"]) for run in _sound(runs) if run["curve"][0]]
    if not curves:
        return
    steps, first = np.unique(np.concatenate([curve[0] for curve in curves]), return_index=True)
    slots = np.concatenate([curve[1] for curve in curves])[first]
    counts = sum(np.append(0, curve[2])[np.searchsorted(curve[0], steps, "right")] for curve in curves)
    shares, has_slots = (
        np.asarray(counts) / sum(curve[2][-1] for curve in curves),
        _sound(runs)[0]["max"] is not None,
    )
    for place in np.unique(np.linspace(0, len(steps) - 1, _CURVE_POINTS).round().astype(int)):
        yield {
            "latency_ms": steps[place],
            "latency_slots": slots[place] if has_slots else None,
            "share": shares[place],
        }
