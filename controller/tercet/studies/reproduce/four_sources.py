"""The paper's ring of four sources, run on the nodes' own code."""

from fractions import Fraction

from tercet.errors import RunError
from tercet.experiment.prepare import plan_for, prepare
from tercet.runner import execute
from tercet.settings.options import Settings

_SOURCES = ("1", "2", "3", "4")
RING = "cycle:4"
# A block must join all four sources, so it takes three of the ring's links, and there is only one.
ONE_BLOCK = "line:4"


def cut_bound() -> Fraction:
    """Return the rate that the ring's cuts allow each source."""
    return plan_for(Settings(RING))[1].capacity


def measured_rate(target: str, seed: int) -> float:
    """Run a network, and return the messages a slot that its slowest source gets to all the others."""
    # Every hop takes D: random delays would move a few deliveries across the edges of the measured period.
    settings = Settings(target, _SOURCES, on="sim", delay="max", slots=600, size=64, seed=seed)
    summary = execute(prepare(settings)).summary
    if summary["verdict"] != "held":
        raise RunError(f"this run did not hold, so its rate cannot be used: {summary['command']}")
    return float(min(stream["steady_rate"] for stream in summary["streams"]))
