"""Remakes the plots, and prints the table, of docs/loss.md and docs/schemes.md. It takes ten minutes."""

from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import tercet
from tercet.report.plots.picture import BLUE, GREEN, GREY, ORANGE, Picture, render
from tercet.workers import in_parallel

Run = tuple[str, dict[str, Any]]

LOSSES = (0, 0.01, 0.05, 0.1, 0.15, 0.2, 0.3)
COLOURS = {"coded": BLUE, "rlnc": GREEN, "routing": ORANGE}
COSTS = {"relay_sends": "relay sends", "sends": "all sends", "sent_bytes": "all bytes"}
TABLE_TARGETS = ("line:3", "line:5", "line:20", "ring:2,2,3", "star", "line-star:1,2,3", "demo")
TABLE_COLUMNS: list[dict[str, Any]] = [
    *({"max_delay": max_delay, "loss": loss} for max_delay in (1, 4) for loss in (0.01, 0.05, 0.1)),
    {"max_delay": 4, "loss": 0.2},
    {"max_delay": 4, "loss": 0.1, "burst": 5},
    {"max_delay": 16, "loss": 0.1},
    {"max_delay": 16, "loss": 0.2},
]


def _summary(run: Run) -> dict[str, Any]:
    target, options = run
    summary = tercet.run(target, **{"on": "sim", "size": 8, "slots": 6000} | options).summary
    assert summary["verdict"] != "violated", summary["command"]
    return summary


def _summaries(target: str, varied: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return list(in_parallel(_summary, [(target, options) for options in varied]))


def _panels(figure: Figure) -> Any:
    figure.set_size_inches(7, 2.7)
    figure.set_layout_engine("constrained")
    return figure.subplots(1, 2, sharey=True)


def _draw_rates(rates: dict[tuple[str, str], list[float]], figure: Figure) -> None:
    for axes, target in zip(_panels(figure), dict.fromkeys(target for target, _ in rates), strict=True):
        axes.plot(LOSSES, 1 - np.array(LOSSES), "--", color=GREY, label="the limit, 1 − ε")
        for scheme, marker in zip(COLOURS, "oxs", strict=True):
            axes.plot(
                LOSSES,
                rates[target, scheme],
                marker=marker,
                markersize=4,
                color=COLOURS[scheme],
                label=scheme,
            )
        axes.set(title=target, xlabel="loss ε on every link", ylim=(0, 1.05))
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.grid()
    figure.axes[0].set_ylabel("share of the paper's rate")
    figure.axes[0].legend(ncols=2, loc="lower left")


def rate_against_loss() -> Picture:
    rates = {}
    for target, planned in ("line:5", 2), ("line-star:1,2,3", 3):
        for scheme in COLOURS:
            summaries = _summaries(target, [{"scheme": scheme, "loss": loss} for loss in LOSSES])
            rates[target, scheme] = [summary["steady_rate"] / planned for summary in summaries]
            print(target, scheme, *(f"{rate:.3f}" for rate in rates[target, scheme]))
    return Picture("rate-against-loss", "", partial(_draw_rates, rates))


def _draw_savings(
    savings: dict[str, tuple[dict[str, list[float]], float]], loads: list[float], figure: Figure
) -> None:
    for axes, (target, (ratios, most)) in zip(_panels(figure), savings.items(), strict=True):
        axes.axvspan(most, 1, color=GREY, alpha=0.15, linewidth=0, label="more than routing can carry")
        for (cost, own), colour, marker in zip(ratios.items(), COLOURS.values(), "oxs", strict=True):
            axes.plot(loads, own, marker=marker, markersize=4, color=colour, label=COSTS[cost])
        axes.set(title=target, xlabel="load of the coded scheme", xlim=(0, 1.02), ylim=(0.9, 2.05))
        axes.grid()
    figure.axes[0].set_ylabel("routing's cost ÷ coding's")
    figure.axes[1].legend(loc="upper left")


def saving_against_traffic() -> Picture:
    """Routing gets the same traffic as coding, or all that it can carry if that is less."""
    loads, savings = [0.02, *(tenths / 10 for tenths in range(1, 11))], {}
    for target, most in ("line:5", Fraction(1, 2)), ("line-star:2,2,3", Fraction(2, 3)):
        coded = _summaries(target, [{"load": load, "size": 1200} for load in loads])
        same = [min(1, Fraction(str(load)) / most) for load in loads]
        routed = _summaries(target, [{"scheme": "routing", "load": load, "size": 1200} for load in same])
        ratios = {
            cost: [
                other[cost] / other["delivered"] / (own[cost] / own["delivered"])
                for own, other in zip(coded, routed, strict=True)
            ]
            for cost in COSTS
        }
        savings[target] = ratios, float(most)
        for cost, own in ratios.items():
            print(target, cost, *(f"{load}: {ratio:.2f}" for load, ratio in zip(loads, own, strict=True)))
    return Picture("saving-against-traffic", "", partial(_draw_savings, savings, loads))


def main() -> None:
    for picture in rate_against_loss(), saving_against_traffic():
        Path(__file__).with_name(f"{picture.name}.svg").write_bytes(render(picture, "svg"))
    for target in TABLE_TARGETS:
        pairs = zip(
            _summaries(target, [column | {"slots": 10_000} for column in TABLE_COLUMNS]),
            TABLE_COLUMNS,
            strict=True,
        )
        shares = [
            summary["steady_rate"] / summary["rate"] / (1 - column["loss"]) for summary, column in pairs
        ]
        print(f"| `{target}` |", " | ".join(f"{share:.2f}" for share in shares), "|", flush=True)


if __name__ == "__main__":
    main()
