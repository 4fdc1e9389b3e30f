"""`tercet ctl`: asks a running command for its status or for a change, and shows the answer.

`tercet.control.ctl_server` is the other end.
"""

import json
import os
import socket
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from tercet.cli.terminal import echo, echo_json
from tercet.control.ctl_socket import CTL_FOLDER, ctl_address, is_starting
from tercet.errors import InputError, RunError
from tercet.journal import is_being_written
from tercet.report.text.status import status_lines
from tercet.results.folder import CLAIM, JOURNAL
from tercet.settings.specs import LinkSetting

# A controller that is seeking a new plan answers only after that.
ANSWER_SECONDS = 120
# After `stop` has stored the results, how long to wait for report.html.
_REPORT_SECONDS = 60
# The time that a command gets to load and to claim its folder. After that it may take as long as it needs.
APPEAR_SECONDS = 10
_POLL_SECONDS = 0.05


def carry_out(folder: str, request: str, spec: str | None, as_json: bool) -> int:
    needs_spec = request in ("fault", "link")
    if needs_spec != (spec is not None):
        raise InputError(
            f"{request} takes no SPEC" if spec else f"{request} needs a SPEC, as for --{request}"
        )
    path = Path(folder)
    if spec and request == "link":
        spec = _with_absolute_trace(spec)
    answer = ask(path, request, spec or "")
    if request == "stop":
        _wait_for_results(path)
    if as_json:
        echo_json(answer)
    elif request == "status":
        echo(f"Slot {answer['slot']:,}: delivered {answer['delivered']:,} of {answer['expected']:,}\n")
        for line in status_lines(answer):
            echo(line)
    elif request == "stop":
        echo(f"stopped; the results are in {folder}")
    else:
        echo(f"added --{request} {answer[request]}")
    return 0


def _with_absolute_trace(spec: str) -> str:
    """Make the path of a link's delay trace absolute, since the run may have another working directory."""
    try:
        link = LinkSetting.parse(spec)
    except ValueError as error:
        raise InputError(str(error)) from None
    kind, _, file = (link.delay or "").partition(":")
    if kind != "trace":
        return spec
    file = os.path.realpath(os.path.expanduser(file))
    if not os.path.isfile(file):
        raise InputError(f"the run cannot read the trace {file}: it must be a file")
    return str(replace(link, delay=f"trace:{file}"))


def ask(path: Path, request: str, spec: str) -> dict[str, Any]:
    """Send a request to the run in this folder, and return its answer or raise its error."""
    _wait_for_start(path)
    try:
        with socket.socket(socket.AF_UNIX) as sock, ctl_address(path) as address:
            sock.settimeout(ANSWER_SECONDS)
            sock.connect(address)
            sock.sendall(json.dumps([request, spec]).encode() + b"\n")
            with sock.makefile("rb") as answers:
                line = answers.readline()
    except PermissionError:
        raise InputError(f"only the user who started the run in {path} can reach it") from None
    except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError):
        raise InputError(f"nothing can be reached in {path}: {_why_unreachable(path)}") from None
    except OSError as error:
        raise RunError(f"the run in {path} did not answer: {error.strerror or error}") from None
    if not line:
        raise RunError(f"the run in {path} ended before it answered")
    answer: dict[str, Any] = json.loads(line)
    if "error" in answer:
        raise (InputError if answer["bad_input"] else RunError)(answer["error"])
    return answer


def _wait_for_start(path: Path) -> None:
    """Wait for a run that is still starting.

    A script may ask just after it has put `tercet up` in the background, before there is even a folder.
    """
    deadline = time.monotonic() + APPEAR_SECONDS
    while _is_unplanned(path) and not is_starting(path) and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
    was_starting = False
    while is_starting(path):
        was_starting = True
        time.sleep(_POLL_SECONDS)
    if was_starting and _is_unplanned(path):
        raise RunError(f"the run in {path} failed to start")


def _is_unplanned(path: Path) -> bool:
    """Return whether no command has finished planning in this folder yet.

    A command claims its folder with an empty scenario file, and fills that when it has planned.
    """
    try:
        return not (path / CLAIM).stat().st_size
    except OSError as error:
        return isinstance(error, FileNotFoundError)


def _why_unreachable(path: Path) -> str:
    """Tell from the folder's files why nothing listens there."""
    if (path / CTL_FOLDER).exists():
        return "its controller has died, and `tercet report` judges what it stored"
    if (path / JOURNAL).exists():
        return "its run is simulated, or is starting or ending"
    return "its run has ended" if (path / "summary.json").exists() else "it is not the folder of a run"


def _wait_for_results(path: Path) -> None:
    """Wait until a stopped run has stored its results, which it shows by removing its journal."""
    while is_being_written(path / JOURNAL):
        time.sleep(_POLL_SECONDS)
    if (path / JOURNAL).exists():
        raise RunError(f"the run has ended without its results; `tercet report` judges what is in {path}")
    deadline = time.monotonic() + _REPORT_SECONDS
    while not (path / "report.html").exists() and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
