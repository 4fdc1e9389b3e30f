"""Files on their way through the network. They travel to and from the nodes on the control connection."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path

from tercet.control.ledger import ReceivedFile
from tercet.errors import RunError
from tercet.experiment.model import Experiment
from tercet_node.control.messages import Feed

# How far a source is fed beyond what is confirmed: the lesser of these, but never under the last.
AHEAD_MESSAGES = 16_384
AHEAD_BYTES = 16 << 20
AHEAD_AT_LEAST = 1024


class Transfers:
    def __init__(self, experiment: Experiment, received_path: Callable[[str, str], Path] | None) -> None:
        """`received_path` gives the file for a destination and a source; without it nothing is written."""
        self._workload = experiment.workload
        self._fed = dict.fromkeys(self._workload.files, 0)
        self._names = experiment.names
        self._streams = experiment.first.streams
        self._originals = {stream: _sha256(path) for stream, path in self._workload.files.items()}
        self._hashes = {
            (stream, destination): hashlib.sha256()
            for stream in self._fed
            for destination in self._streams[stream].destinations
        }
        self._lengths: Counter[tuple[int, int]] = Counter()
        self._received: dict[tuple[int, int], Path] = {}
        for stream in (experiment.first.streams[which] for which in self._fed):
            for destination in stream.destinations if received_path else ():
                assert received_path
                path = received_path(experiment.names[destination], experiment.names[stream.source])
                self._received[stream.id, destination] = path
                self._append(path, b"")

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
            data = b"".join(messages)
            self._hashes[stream, destination].update(data)
            self._lengths[stream, destination] += len(data)
            if path := self._received.get((stream, destination)):
                self._append(path, data)

    def check(self) -> list[ReceivedFile]:
        """Compare each whole file, as it lies in the results folder if there is one, with the original."""
        files = []
        for (stream, destination), running in self._hashes.items():
            path = self._received.get((stream, destination))
            digest = _sha256(path) if path else running.hexdigest()
            ends = self._names[self._streams[stream].source], self._names[destination]
            intact = bool(digest) and digest == self._originals[stream]
            files.append(ReceivedFile(*ends, self._lengths[stream, destination], digest, intact))
        return files

    @staticmethod
    def _append(path: Path, data: bytes) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as file:
                file.write(data)
        except OSError as error:
            raise RunError(f"cannot write {path}: {error.strerror}") from None


def _sha256(path: Path) -> str:
    """Empty if the file cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""
