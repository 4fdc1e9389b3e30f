"""What `run` and `up` share: showing a run as it goes, storing it, and giving its verdict."""

import sys
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from shlex import quote
from typing import Any

from tercet.cli.interrupts import Request, deferred
from tercet.cli.planning import prepare_shown
from tercet.cli.terminal import (
    INTERRUPTED,
    Meter,
    coloured,
    note_lines,
    row,
    say,
    say_json,
    say_rows,
    tell,
    wrapped,
)
from tercet.control.ctl_socket import marked_as_starting
from tercet.experiment.model import Experiment
from tercet.experiment.progress import Event, Observer, Progress
from tercet.measurement.ending import DISK_FULL
from tercet.phrases import counted
from tercet.report.text.status import status_lines
from tercet.report.text.wording import host_advice, summary_rows, verdict_sentence
from tercet.results.folder import Folder
from tercet.runner import execute, store
from tercet.settings.options import Settings
from tercet_node.roles import ATTACH_ROUTE, Address

_COLOURS = {"held": "green", "assumption-broken": "yellow", "violated": "red"}


class Display(Observer):
    wants_progress = True

    def __init__(
        self,
        experiment: Experiment,
        meter: Meter,
        request: Request,
        folder: Path | None = None,
        on_ready: Callable[[], None] = lambda: None,
    ) -> None:
        self._on_ready = on_ready
        self._folder = folder
        self._request = request
        self._experiment = experiment
        self._meter = meter
        self._shown: Progress | None = None

    @property
    def interrupted(self) -> bool:
        return self._request.is_made

    def stage(self, text: str) -> None:
        self._meter.line(text)

    def note(self, text: str) -> None:
        self._meter.line(note_lines(text))

    def event(self, event: Event) -> None:
        self._meter.line(f"slot {event.slot}: {event.text}")

    def ready(self, pids: Mapping[str, int], app_ports: Sequence[tuple[str, int, Address]]) -> None:
        self._on_ready()
        settings = self._experiment.settings
        if not self._experiment.open_ended:
            return
        entrances = [
            {
                "kind": "attach" if route == ATTACH_ROUTE else "forward",
                "source": source,
                "host": host,
                "port": port,
            }
            for source, route, (host, port) in sorted(
                app_ports, key=lambda app_port: (app_port[1], app_port[0])
            )
        ]
        for entrance in entrances:
            self._meter.line("{kind} at source {source}: listening on {host}:{port}".format_map(entrance))
        stations = self._experiment.workload.stations
        for station in stations:
            self._meter.line(
                f"source {station.name} is {' and '.join(filter(None, (station.ipv4, station.ipv6)))}"
            )
        if stations:
            self._meter.line(f"run a program with: tercet exec {quote(str(self._folder))} SOURCE -- COMMAND")
        what = "packets" if stations else "datagrams"
        self._meter.line(f"ready for {what} of up to {settings.size} bytes; Ctrl-C prints the summary")
        addresses = {
            "addresses": {station.name: station.ipv4 for station in stations},
            "addresses6": {station.name: station.ipv6 for station in stations if station.ipv6},
        }
        if settings.json:
            say_json(
                {
                    "ready": True,
                    "format": 1,
                    "entrances": entrances,
                    "size": settings.size,
                    "pids": dict(pids),
                    **(addresses if stations else {}),
                }
            )

    def progress(self, progress: Progress, status: Callable[[], Mapping[str, Any]]) -> None:
        experiment = self._experiment
        if experiment.settings.on != "sim":
            self._meter.detail(lambda height: status_lines(status(), max(1, (height - 9) // 3)))
        if progress == self._shown and not sys.stderr.isatty():
            return
        self._shown = progress
        if not experiment.has_slots:
            worst = f"{progress.worst_latency_ns / 1e6:.2f} ms"
        else:
            worst = f"{progress.worst_latency_ns / experiment.slot_ns:.1f} slots"
        bound = "" if progress.bound_slots is None else f" (bound {progress.bound_slots})"
        text = f"delivered {progress.delivered:,} of {progress.expected:,}, worst latency {worst}{bound}"
        self._meter.update(text, progress.delivered, None if experiment.open_ended else progress.expected)


def exit_status(summary: Mapping[str, Any], strict: bool) -> int:
    if summary["ending"] == DISK_FULL:
        return 1
    if summary["interrupted"]:
        return INTERRUPTED
    return int(summary["verdict"] == "violated" or (strict and summary["verdict"] != "held"))


def carry_out(settings: Settings, *, open_ended: bool = False) -> int:
    with ExitStack() as starting, ExitStack() as whole:

        def claim(label: str) -> Folder:
            folder = whole.enter_context(Folder.claim(settings.out, label))
            if settings.on != "sim":
                starting.enter_context(marked_as_starting(folder.path))
            return folder

        # Planning can take long, and meanwhile `ctl` and `exec` must see that there is something to wait for.
        named = claim("") if settings.out and settings.on != "sim" else None
        experiment = prepare_shown(settings, open_ended=open_ended)
        folder = named or claim(experiment.topology.name or "run")
        request = whole.enter_context(deferred())
        with Meter() as meter:
            display = Display(experiment, meter, request, folder.path, starting.close)
            for note in experiment.notes:
                display.note(note)
            display.stage(_headline(experiment))
            outcome = execute(experiment, folder, display)
        try:
            store(outcome, folder)
        finally:  # a full disk must not cost the summary as well
            show(outcome.summary, settings.json)
            for note in outcome.summary["notes"][len(experiment.notes) :]:
                tell(note_lines(note))
    tell(f"results are in {folder.path}")
    return exit_status(outcome.summary, settings.strict)


def _headline(experiment: Experiment) -> str:
    plan = experiment.plan
    kinds = Counter(kind for block in plan.blocks for kind in ["tree"] * len(block.trees) or [block.kind])
    blocks = ", ".join(counted(count, kind) for kind, count in kinds.items())
    return (
        f"planned {blocks} between {', '.join(plan.sources)}: h = {plan.h}, longest path {plan.longest_path}"
    )


def show(summary: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        say_json(summary)
        if summary["verdict"] == "violated" or summary["door_drops"]:
            tell(f"tercet: {summary['error'] or verdict_sentence(summary)}")
    else:
        say()
        say_rows(summary_rows(summary))
        verdict = summary["verdict"]
        lines = row("Verdict", f"{verdict}: {verdict_sentence(summary)}")
        print(lines.replace(verdict, coloured(verdict, _COLOURS[verdict]), 1) + "\n", flush=True)
        if summary["error"]:
            tell(f"tercet: {summary['error']}")
    if advice := host_advice(summary):
        tell(wrapped(advice, sys.stderr))
