"""The last lines of a comparison: what coding buys against the better routing, in rate and in cost."""

from collections.abc import Callable, Sequence
from math import isclose

from tercet.report.analysis.rates import (
    Summary,
    all_sends_per_delivery,
    bytes_per_delivery,
    carried_rate,
    sends_per_delivery,
)
from tercet.report.text.comparison_tables import Run

_ROUTINGS = ("routing", "best-routing")
# A settled rate is within 3% of a long run's, so a smaller difference may be noise. Costs are treated alike.
_NOISE = 0.03

Measure = Callable[[Summary], float | None]


def conclusion(runs: Sequence[Run]) -> str | None:
    coded = [run for run in runs if run["label"] == "coded"]
    routings = [run for run in runs if run["label"] in _ROUTINGS]
    sentences = []
    if coded and routings:
        is_best = any(run.get("is_best_routing") for run in routings)
        opponent = "the best routing" if is_best else "the paper's routing"
        sentences = [_rate_gain(coded[0], routings, opponent), _cost_gain(coded[0], routings, opponent)]
        if any(sentences) and not is_best:
            sentences.append("That is not routing's best: best-routing, which was not run, may do better.")
        if sentences[0] and any(map(_has_lossy_trees, routings)):
            sentences.append(
                "Routing's trees use no spare slots for repair, so coding's gains may read high."
            )
    if len(runs) > len(coded + routings) or not (coded and routings):
        sentences.append(_cheapest(runs))
    return " ".join(filter(None, [*sentences, _unsettled(runs)])) or None


def _has_lossy_trees(run: Run) -> bool:
    return bool(run.get("has_trees") and run["summary"]["saturated"].get("overloaded"))


def _figures(runs: Sequence[Run], kind: str, measure: Measure) -> list[float] | None:
    """The measure of each run's `kind` ("saturated" or "common"), or None unless all can be compared."""
    parts = [run["summary"].get(kind) for run in runs]
    if not all(part and part["verdict"] != "violated" for part in parts):
        return None
    # Costs compare only at equal traffic. A scheme that kept its full plan may have extra streams.
    if kind == "common" and not all(
        isclose(part["offered_rate"], parts[0]["offered_rate"]) for part in parts
    ):
        return None
    figures = [figure for part in parts if (figure := measure(part))]
    return figures if len(figures) == len(runs) else None


def _rate_gain(coded: Run, routings: Sequence[Run], opponent: str) -> str | None:
    if not (rates := _figures([coded, *routings], "saturated", carried_rate)):
        return None
    gain = rates[0] / max(rates[1:])
    sentence = f"On this network, coding carries {gain:.2f} times what {opponent} does"
    if gain > 1 + _NOISE:
        return f"{sentence}."
    return f"{sentence}, so it {'loses' if gain < 1 - _NOISE else 'gains nothing'} in rate."


def _cost_gain(coded: Run, routings: Sequence[Run], opponent: str) -> str | None:
    def ratio(measure: Measure) -> float | None:
        costs = _figures([coded, *routings], "common", measure)
        return costs[0] / min(costs[1:]) if costs else None

    sends, sent_bytes = ratio(all_sends_per_delivery), ratio(bytes_per_delivery)
    if not (sends and sent_bytes):
        # The folders of release 1.1.0 have only what the relays sent.
        relays = ratio(sends_per_delivery)
        return (
            f"At the same traffic its relays alone make {_change(relays, 'transmissions')}."
            if relays
            else None
        )
    sentence = (
        f"At {coded['summary']['common']['rate']:g} messages a slot on each stream, with all nodes counted, "
        f"coding makes {_change(sends, 'transmissions')} and sends {_change(sent_bytes, 'bytes')} "
        f"than {opponent}"
    )
    if min(sends, sent_bytes) < 1 - _NOISE:
        return f"{sentence}."
    return f"{sentence}, so it {'costs more' if max(sends, sent_bytes) > 1 + _NOISE else 'saves nothing'}."


def _change(ratio: float, things: str) -> str:
    return f"{abs(ratio - 1):.0%} {'more' if ratio > 1 else 'fewer'} {things}"


def _cheapest(runs: Sequence[Run]) -> str | None:
    """Who needs the fewest transmissions at the same traffic, and who the most."""
    if len(runs) < 2 or not (costs := _figures(runs, "common", all_sends_per_delivery)):
        return None
    best, worst = (runs[costs.index(pick(costs))]["label"] for pick in (min, max))
    if (ratio := max(costs) / min(costs)) < 1 + _NOISE:
        return "All the schemes need about as many transmissions."
    return (
        f"Of all the schemes, {best} needs the fewest transmissions; {worst} needs {ratio:.2f} times as many."
    )


def _unsettled(runs: Sequence[Run]) -> str | None:
    saturated = [run["summary"].get("saturated") or {} for run in runs]
    if not (needed := max(figures.get("slots_needed") or 0 for figures in saturated)):
        return None
    return f"The runs are too short for rates within 3% of a long run's: use --slots {needed}."
