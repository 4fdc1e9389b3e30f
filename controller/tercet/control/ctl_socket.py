"""Where in a results folder a running command listens for `tercet ctl`, and whether it is about to."""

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
    """A socket's path may hold only about 100 bytes, so Linux goes by way of a descriptor."""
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
    """The mark is a lock on the folder, so it goes with the process however that ends."""
    with contextlib.ExitStack() as held:
        # `is_starting` holds the lock for an instant. Any other program that holds it must not stop the run.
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
