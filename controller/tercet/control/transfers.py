"""The files of `--send`, on their way through the network.

Nodes open no files. The controller reads each file and feeds it to its source over the control connection.
The destinations return what they decode in their reports, and the controller writes the copies.
"""

import contextlib
import hashlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from tercet.control.ledger import ReceivedFile
from tercet.errors import RunError
from tercet.experiment.model import Experiment
from tercet.experiment.workload import file_bytes
from tercet_node.control.messages import Feed

# A source is fed this far beyond what is confirmed: so many messages or so many bytes, whichever is less, but
# at least AHEAD_AT_LEAST messages.
AHEAD_MESSAGES = 16_384
AHEAD_BYTES = 16 << 20
AHEAD_AT_LEAST = 1024

CopyPath = Callable[[str, str, bool], Path]
"""Returns the path of a copy, given its source, its destination and whether it is whole."""


class _Copy:
    """A file as it arrives at one destination. Only while it is whole does it lie under its final name."""

    def __init__(self, ends: tuple[str, str], sha256: str, length: int, copy_path: CopyPath | None) -> None:
        """`ends` names the source and the destination. `sha256` and `length` are the original's."""
        self._ends = ends
        self._original_sha256 = sha256
        self._whole_length = length
        self._copy_path = copy_path
        self._hash = hashlib.sha256()
        self._length = 0
        self._is_whole = False
        self.error: str | None = None
        """Why the rest of it could not be written."""
        self.append(b"")  # creates the file, so that a folder that cannot be written fails before the run
        if self.error:
            raise RunError(self.error)

    @property
    def _path(self) -> Path | None:
        return self._copy_path(*self._ends, self._is_whole) if self._copy_path else None

    def append(self, data: bytes) -> None:
        self._hash.update(data)
        self._length += len(data)
        if self.error:
            return
        try:
            if path := self._path:
                with _writing(path), path.open("ab") as file:
                    file.write(data)
            if self._length >= self._whole_length:
                self._move(is_whole=self.so_far().intact)
        except RunError as error:
            self.error = str(error)

    def _move(self, *, is_whole: bool) -> None:
        """Move the file to the path for a whole copy, or back to that for a partial one."""
        before, self._is_whole = self._path, is_whole
        if before and (path := self._path) and path != before:
            with _writing(path):
                before.replace(path)
            with contextlib.suppress(OSError):  # the old folders stay if they hold other copies
                before.parent.rmdir()
                before.parent.parent.rmdir()

    def _described(self, digest: str) -> ReceivedFile:
        is_intact = bool(digest) and digest == self._original_sha256 and not self.error
        return ReceivedFile(*self._ends, self._length, digest, is_intact)

    def so_far(self) -> ReceivedFile:
        """Describe the bytes that have arrived, without reading the disk."""
        return self._described(self._hash.hexdigest())

    def check(self) -> ReceivedFile:
        """Describe the copy as it lies on the disk, if it was written."""
        found = self._described(_sha256(path)) if (path := self._path) else self.so_far()
        with contextlib.suppress(RunError):  # someone has removed it, and `found` shows that
            self._move(is_whole=found.intact)
        return found


class Transfers:
    """All of a run's files, and a copy of each for each of its destinations."""

    def __init__(self, experiment: Experiment, copy_path: CopyPath | None) -> None:
        """Without `copy_path`, the copies are checked but not written."""
        self._workload = experiment.workload
        self._fed = dict.fromkeys(self._workload.files, 0)
        """For each stream that carries a file, the messages that its source has been given."""
        self._copies: dict[tuple[int, int], _Copy] = {}
        names = experiment.names
        for stream_id, path in self._workload.files.items():
            stream = experiment.first.streams[stream_id]
            sha256, length = _sha256(path), file_bytes(path)
            for destination in stream.destinations:
                ends = names[stream.source], names[destination]
                self._copies[stream_id, destination] = _Copy(ends, sha256, length, copy_path)

    def feed(self, stream: int, confirmed: int) -> Feed | None:
        """Return the next messages of a stream's file, or None if its source needs none now."""
        if stream not in self._fed:
            return None
        traffic, path = self._workload.traffic[stream], self._workload.files[stream]
        size = traffic.sizes[1]
        ahead = max(AHEAD_AT_LEAST, min(AHEAD_MESSAGES, AHEAD_BYTES // size))
        start, end = self._fed[stream], min(traffic.count, confirmed + ahead)
        if start >= end:
            return None
        try:
            with path.open("rb") as file:
                file.seek(start * size)
                messages = tuple(file.read(size) for _ in range(start, end))
        except OSError as error:
            raise RunError(f"cannot read {path}: {error.strerror}") from None
        if not messages[-1]:
            raise RunError(f"{path} became shorter during the run")
        self._fed[stream] = end
        return Feed(stream, messages)

    def store(self, destination: int, payloads: Iterable[tuple[int, bytes]]) -> None:
        """Append the messages that a destination has decoded, each given with its stream, to its copies."""
        parts: dict[int, list[bytes]] = {}
        for stream, message in payloads:
            parts.setdefault(stream, []).append(message)
        for stream, messages in parts.items():
            self._copies[stream, destination].append(b"".join(messages))

    @property
    def error(self) -> str | None:
        """Why some copy could not be written."""
        return next((copy.error for copy in self._copies.values() if copy.error), None)

    def so_far(self) -> list[ReceivedFile]:
        return [copy.so_far() for copy in self._copies.values()]

    def check(self) -> list[ReceivedFile]:
        """Compare each copy, as it lies in the results folder if there is one, with the original."""
        return [copy.check() for copy in self._copies.values()]


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from None


def _sha256(path: Path) -> str:
    """Return a file's hash in hex, or an empty text if the file cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""
