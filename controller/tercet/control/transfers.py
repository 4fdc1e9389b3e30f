"""Files on their way through the network. They travel to and from the nodes on the control connection."""

import contextlib
import hashlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from tercet.control.ledger import ReceivedFile
from tercet.errors import RunError
from tercet.experiment.model import Experiment
from tercet.experiment.workload import file_bytes
from tercet_node.control.messages import Feed

# How far a source is fed beyond what is confirmed: the lesser of these, but never under the last.
AHEAD_MESSAGES = 16_384
AHEAD_BYTES = 16 << 20
AHEAD_AT_LEAST = 1024

Place = Callable[[str, str, bool], Path]
"""Where the copy from a source at a destination lies, by whether it is whole."""


class _Copy:
    """A file as it arrives at one destination. Only while it is whole does it lie under its final name."""

    def __init__(self, ends: tuple[str, str], original: str, length: int, place: Place | None) -> None:
        self._ends, self._original, self._whole_length, self._place = ends, original, length, place
        self._hash = hashlib.sha256()
        self._length = 0
        self._is_whole = False
        self.error: str | None = None
        """Why the disk took no more of it."""
        self.append(b"")
        if self.error:
            raise RunError(self.error)

    @property
    def _path(self) -> Path | None:
        return self._place and self._place(*self._ends, self._is_whole)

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
                self._settle(self.so_far().intact)
        except RunError as error:
            self.error = str(error)

    def _settle(self, is_whole: bool) -> None:
        before, self._is_whole = self._path, is_whole
        if before and (path := self._path) and path != before:
            with _writing(path):
                before.replace(path)
            with contextlib.suppress(OSError):  # unless other copies lie there
                before.parent.rmdir()
                before.parent.parent.rmdir()

    def _described(self, digest: str) -> ReceivedFile:
        is_intact = bool(digest) and digest == self._original and not self.error
        return ReceivedFile(*self._ends, self._length, digest, is_intact)

    def so_far(self) -> ReceivedFile:
        return self._described(self._hash.hexdigest())

    def check(self) -> ReceivedFile:
        found = self._described(_sha256(path)) if (path := self._path) else self.so_far()
        with contextlib.suppress(RunError):  # it has been taken away, which `found` says
            self._settle(found.intact)
        return found


class Transfers:
    def __init__(self, experiment: Experiment, place: Place | None) -> None:
        """Without `place`, nothing is written."""
        self._workload = experiment.workload
        self._fed = dict.fromkeys(self._workload.files, 0)
        self._copies: dict[tuple[int, int], _Copy] = {}
        names = experiment.names
        for which, path in self._workload.files.items():
            stream, original, length = experiment.first.streams[which], _sha256(path), file_bytes(path)
            for destination in stream.destinations:
                ends = names[stream.source], names[destination]
                self._copies[which, destination] = _Copy(ends, original, length, place)

    def feed(self, stream: int, confirmed: int) -> Feed | None:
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
        parts: dict[int, list[bytes]] = {}
        for stream, message in payloads:
            parts.setdefault(stream, []).append(message)
        for stream, messages in parts.items():
            self._copies[stream, destination].append(b"".join(messages))

    @property
    def error(self) -> str | None:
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
    """Empty if the file cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""
