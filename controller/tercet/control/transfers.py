"""Files on their way through the network. They travel to and from the nodes on the control connection."""

from collections.abc import Callable, Iterable
from pathlib import Path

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
            if path := self._received.get((stream, destination)):
                self._append(path, b"".join(messages))

    @staticmethod
    def _append(path: Path, data: bytes) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as file:
                file.write(data)
        except OSError as error:
            raise RunError(f"cannot write {path}: {error.strerror}") from None
