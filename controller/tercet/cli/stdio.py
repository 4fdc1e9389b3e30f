"""Standard output and error that never raise.

A closed pipe or a full device would otherwise end a run in the middle, and lose its results.
"""

import errno
import io
import os
import select
import sys
from typing import Any

# Whoever was reading has gone, by their own choice: a closed pipe, descriptor or terminal.
_NO_READER = (errno.EPIPE, errno.EBADF, errno.EIO, errno.ECONNRESET)


class TolerantFile(io.FileIO):
    """A file that remembers its first write error, and from then on drops whatever is written to it."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        try:
            while not self.error:
                if (count := super().write(data)) is not None:
                    return count
                select.select([], [self], [])  # another program has made the descriptor non-blocking
        except OSError as error:
            self.error = error
        return len(data)

    @property
    def complaint(self) -> str | None:
        """Why output was lost, unless that was only because its reader had gone."""
        return self.error.strerror if self.error and self.error.errno not in _NO_READER else None


def tolerate_write_errors() -> TolerantFile:
    """Replace `sys.stdout` and `sys.stderr` with tolerant ones. Return the file under standard output."""
    # If descriptor 0, 1 or 2 is closed, fill it with /dev/null. The next file to be opened would get it.
    while (spare := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(spare, True)
    os.close(spare)
    output, errors = TolerantFile(1, "w", closefd=False), TolerantFile(2, "w", closefd=False)
    sys.stdout, sys.stderr = (
        io.TextIOWrapper(
            io.BufferedWriter(raw), getattr(old, "encoding", None), "backslashreplace", line_buffering=True
        )
        for raw, old in ((output, sys.stdout), (errors, sys.stderr))
    )
    return output
