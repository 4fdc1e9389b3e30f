"""`tercet exec`: enters a source's network namespace, and replaces this process with the user's program.

So nothing of Tercet stays between the program and its terminal, signals or exit status.
"""

import os
import signal
from collections.abc import Sequence
from pathlib import Path

from tercet.cli.handlers.ctl import ask
from tercet.cli.terminal import echo_err
from tercet.errors import InputError
from tercet.launchers.namespaces.entering import enter_host

# The exit statuses that a shell gives for these failures.
_CANNOT_RUN, _NOT_FOUND = 126, 127


def carry_out(folder: str, source: str, words: Sequence[str]) -> int:
    """Returns only if the program cannot be started."""
    if not words or not words[0]:
        raise InputError("name a program to run: tercet exec DIR SOURCE -- COMMAND...")
    node_pid = ask(Path(folder), "host", source)["pid"]
    # Pass on the environment as this process got it. Python and Tercet have both added to `os.environ`.
    entries = (entry.partition(b"=") for entry in Path("/proc/self/environ").read_bytes().split(b"\0"))
    environment = {name: value for name, equals, value in entries if name and equals}
    enter_host(node_pid)
    for number in signal.SIGPIPE, signal.SIGXFSZ:  # Python ignores them, and the program would inherit that
        signal.signal(number, signal.SIG_DFL)
    try:
        os.execvpe(words[0], list(words), environment)
    except OSError as error:
        echo_err(f"tercet: cannot run {words[0]}: {error.strerror}")
        return _NOT_FOUND if isinstance(error, FileNotFoundError) else _CANNOT_RUN
