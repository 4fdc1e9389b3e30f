"""How `tercet ctl` finds a run: the socket in its results folder, and a lock that says that it is starting.

The server and the client both use this file, so it imports nothing that is slow to load.
"""

import contextlib
import fcntl
import os
import time
from collections.abc import Iterator
from pathlib import Path

CTL_FOLDER = ".control"
_SOCKET = "socket"
_LOCK_TRIES = 100


@contextlib.contextmanager
def ctl_address(folder: Path) -> Iterator[str]:
    """Give the address of the socket in this results folder. It is valid only inside the `with` block.

    A socket's path may hold only about 100 bytes. So on Linux the folder is opened, and is then named by its
    short path under /proc.
    """
    descriptor = os.open(folder / CTL_FOLDER, os.O_RDONLY | os.O_DIRECTORY)
    try:
        inside = Path(f"/proc/self/fd/{descriptor}")
        yield str((inside if inside.exists() else folder / CTL_FOLDER) / _SOCKET)
    finally:
        os.close(descriptor)


def remove_ctl_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):
        (folder / CTL_FOLDER / _SOCKET).unlink(missing_ok=True)
        (folder / CTL_FOLDER).rmdir()


@contextlib.contextmanager
def marked_as_starting(folder: Path) -> Iterator[None]:
    """Make `is_starting` true for the length of the block.

    The mark is a lock on the folder. Unlike a file, a lock goes away however the process ends.
    """
    with contextlib.ExitStack() as held:
        # `is_starting` holds the lock for an instant, so try again. If some other program keeps it, the run
        # goes on without the mark.
        for _ in range(_LOCK_TRIES):
            try:
                held.enter_context(_locked(folder, fcntl.LOCK_EX))
            except BlockingIOError:
                time.sleep(0.01)
                continue
            except OSError:
                pass  # some file systems have no locks
            break
        yield


def is_starting(folder: Path) -> bool:
    """Return whether a command is still planning or starting the run in this folder."""
    try:
        with _locked(folder, fcntl.LOCK_SH):
            return False
    except OSError as error:
        return isinstance(error, BlockingIOError)


@contextlib.contextmanager
def _locked(folder: Path, how: int) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(descriptor, how | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)
