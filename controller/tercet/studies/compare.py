"""The same run under several schemes: one plan, one seed, and the same delay and fault settings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import ceil
from pathlib import Path
from typing import Any

from tercet.errors import InputError
from tercet.experiment.model import Experiment
from tercet.experiment.prepare import plan_for, prepare
from tercet.experiment.progress import Observer
from tercet.report.wording import Summary, carried_rate, sends_per_delivery
from tercet.results.folder import Folder, file_name
from tercet.results.model import RESULTS_FORMAT
from tercet.runner import execute, store
from tercet.settings.options import Settings
from tercet_node.schemes.rlnc.generations import generation_size

_RLNC = "rlnc"
_HEADINGS = (
    ("", "scheme"),
    ("rate", "offered"),
    ("rate", "carried"),
    ("relay sends", "per delivery"),
    ("header", "bytes"),
    ("latency", "p50"),
    ("", "p99"),
    ("", "max"),
    ("", "bound"),
    ("", "verdict"),
)


@dataclass(frozen=True)
class Entrant:
    label: str
    folder: str
    experiment: Experiment


class Comparison:
    """Every run is prepared before the first starts, so that bad input costs no waiting."""

    def __init__(self, settings: Settings) -> None:
        settings = replace(settings, on=settings.on or "sim")
        planned = plan_for(settings)
        # A scheme may choose what is left open in its own way, so the coded scheme chooses for all.
        settled = prepare(replace(settings, scheme="coded", generation=None), planned).settings
        self.settings = replace(settled, generation=settings.generation)
        self.topology = planned[0]
        self.entrants = [
            _entrant(prepare(replace(settled, scheme=scheme, schemes=(), generation=generation), planned))
            for scheme, generation in _choices(settings)
        ]
        self.runs: list[dict[str, Any]] = []
        """Those that have ended, as `compare.json` lists them."""

    def run(self, entrant: Entrant, folder: Folder, observer: Observer) -> Summary:
        """Carry out one run and store it, so that an interruption loses none that have ended."""
        own = Folder(folder.path / entrant.folder)
        summary = store(execute(entrant.experiment, own, observer), own).summary
        self.runs.append({"label": entrant.label, "folder": entrant.folder, "summary": summary})
        document = {"format": RESULTS_FORMAT, "command": self.settings.command("compare"), "runs": self.runs}
        folder.write_json("compare.json", document)
        return summary

    def table(self) -> list[Sequence[str]]:
        """Two rows of headings, then a row for each run."""
        timed = bool(self.settings.slot)
        rows = (_row(run["label"], run["summary"], timed) for run in self.runs)
        return [*zip(*_HEADINGS, strict=True), *rows]

    @property
    def units(self) -> str:
        if self.settings.slot:
            return "Rates are deliveries in a slot, and latencies are in slots."
        return "Rates are deliveries in a second, and latencies are in milliseconds."


def _choices(settings: Settings) -> Iterator[tuple[str, int | None]]:
    if settings.generation and settings.generations:
        raise InputError("give --generation or --generations, not both")
    if (settings.generation or settings.generations) and _RLNC not in settings.schemes:
        raise InputError("only rlnc has generations, and --schemes leaves it out")
    if not settings.schemes:
        raise InputError("--schemes names no scheme")
    labels = [Path(scheme).name for scheme in settings.schemes]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise InputError(
            f"--schemes: two files are called {twice[0]}, so their results could not be told apart"
        )
    for scheme in settings.schemes:
        for generation in (settings.generations or [settings.generation]) if scheme == _RLNC else [None]:
            yield scheme, generation


def _entrant(experiment: Experiment) -> Entrant:
    scheme = experiment.scheme.label
    if scheme != _RLNC:
        return Entrant(scheme, file_name(scheme), experiment)
    # Streams on different blocks may have different defaults. The largest sets the header.
    size = max(generation_size(stream, experiment.settings.generation) for stream in experiment.first.streams)
    return Entrant(f"{scheme}, generation {size}", f"{scheme}-{size}", experiment)


def _row(label: str, summary: Summary, timed: bool) -> list[str]:
    def shown(value: float | None, form: str) -> str:
        return "-" if value is None else format(value, form)

    latency = summary["latency_slots" if timed else "latency_ms"]
    return [
        label,
        shown(summary["rate"] * summary["load"] if timed else None, ".2f"),
        shown(carried_rate(summary), ".2f" if timed else ",.0f"),
        shown(sends_per_delivery(summary), ".3f"),
        str(ceil(summary["header_bits"] / 8)),
        *(shown(latency[key], ".1f") for key in ("p50", "p99", "max")),
        shown(summary["bound_slots"], "d"),
        summary["verdict"],
    ]
