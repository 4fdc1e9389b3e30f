"""An append-only file that can still be read after its writer was killed.

Each entry is its length, a CRC-32, its kind and its bytes, so an entry that was only half written is noticed.
A *commit* is an entry that holds JSON. Recovery reads up to the last commit, so what it finds belongs
together.

A journal with a name begins with a *note*: JSON of a fixed length, which is overwritten in place. That needs
no new room, so the journal can still say why it ends when the disk is full. A *scratch* journal has no name
and no note. It holds what the judge cannot keep in memory.
"""

import contextlib
import errno
import fcntl
import json
import os
import struct
import tempfile
import time
import weakref
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple, Self
from zlib import crc32

from tercet.errors import InputError, RunError

COMMIT = 0
_NOTE = 255
# The note's entry lies within one page of the file, so a killed process leaves the old note or the new one.
_NOTE_BYTES = 2000
COMMIT_SECONDS = 0.5
# Entries wait in memory until there is so much, or until a commit. So a small scratch journal needs no file.
BUFFER_BYTES = 2 << 20
_HEAD = struct.Struct("<IIB")


class Entry(NamedTuple):
    start: int
    end: int
    kind: int
    data: bytes


class Journal:
    def __init__(self, folder: Path | None = None) -> None:
        """A scratch journal, which ends with this object. `create` and `reopen` give one with a name."""
        self.folder = folder or Path(tempfile.gettempdir())
        self.path: Path | None = None
        self.error: str | None = None
        """The first error in writing. What could not be written stays in memory, and is tried again."""
        self._file: IO[bytes] | None = None
        self._written = 0
        self._is_resumed = False
        self._buffer = bytearray()
        self._committed_at = time.monotonic()

    @classmethod
    def create(cls, path: Path) -> Self:
        try:
            return cls._locked(path, "x+b")
        except OSError as error:
            raise RunError(f"cannot write {path}: {error.strerror}") from None

    @classmethod
    def reopen(cls, path: Path) -> Self:
        try:
            return cls._locked(path, "r+b")
        except OSError as error:
            raise InputError(f"cannot use {path}: {error.strerror}") from None

    @classmethod
    def _locked(cls, path: Path, mode: str) -> Self:
        journal = cls(path.parent)
        journal.path, file = path, journal._adopt(path.open(mode, buffering=0))
        journal._written = os.fstat(file.fileno()).st_size
        try:
            # Unlike flock's, this lock is not passed on to forked workers, so it ends with its process.
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):  # some file systems have no locks at all
                raise InputError(f"{path.parent} is still being written by another command") from None
        return journal

    def _adopt(self, file: IO[bytes]) -> IO[bytes]:
        self._file = file
        weakref.finalize(self, file.close)
        return file

    @property
    def size(self) -> int:
        return self._written + len(self._buffer)

    @property
    def free_bytes(self) -> int:
        disk = os.statvfs(self._file.fileno() if self._file else self.folder)
        return disk.f_bavail * disk.f_frsize

    @property
    def commit_is_due(self) -> bool:
        return time.monotonic() >= self._committed_at + COMMIT_SECONDS

    def append(self, kind: int, data: bytes) -> int:
        """Add an entry, and return where it starts."""
        if self.path and not self.size:
            self._buffer += _note_entry({})
        if self._is_resumed:  # the error that stopped it last time no longer applies
            self._is_resumed = False
            self.amend_note(error=None)
        start = self.size
        self._buffer += _head(kind, data)
        self._buffer += data
        if len(self._buffer) > BUFFER_BYTES:
            self._flush()
        return start

    def commit(self, document: Mapping[str, Any]) -> None:
        self.append(COMMIT, json.dumps(document, separators=(",", ":")).encode())
        self._committed_at = time.monotonic()
        if self.path:
            self._flush()

    def _flush(self) -> None:
        try:
            while self._buffer:
                file = self._file or self._adopt(tempfile.TemporaryFile(buffering=0, dir=self.folder))  # noqa: SIM115
                count = os.pwrite(file.fileno(), self._buffer, self._written)
                del self._buffer[:count]
                self._written += count
        except OSError as error:
            if not self.error:
                self.error = f"cannot write {self.path or f'the records in {self.folder}'}: {error.strerror}"
                self.amend_note(error=self.error)

    @property
    def note(self) -> dict[str, Any]:
        """Empty if the journal has none, as in release 1.1."""
        first = next(self._all_entries(0, self.size), None)
        return dict(json.loads(first.data)) if first and first.kind == _NOTE else {}

    def amend_note(self, **facts: str | int | None) -> None:
        """Add facts to the note. A full copy-on-write file system may refuse even this, which is ignored."""
        first = next(self._all_entries(0, self._written), None)
        if self._file and first and first.kind == _NOTE:
            with contextlib.suppress(OSError):
                os.pwrite(self._file.fileno(), _note_entry(self.note | facts), 0)

    def _read(self, start: int, count: int) -> bytes:
        """From the file, and beyond its end from the buffer."""
        stored = max(0, min(count, self._written - start))
        try:
            data = os.pread(self._file.fileno(), stored, start) if self._file and stored else b""
        except OSError as error:
            raise RunError(f"cannot read the records in {self.folder}: {error.strerror}") from None
        rest = max(0, start - self._written)
        return data + self._buffer[rest : rest + count - stored] if stored < count else data

    def entries(self, start: int = 0, end: int | None = None) -> Iterator[Entry]:
        """The entries between two offsets, but not the note. They stop at one that is torn or damaged."""
        found = self._all_entries(start, self.size if end is None else end)
        return (entry for entry in found if entry.kind != _NOTE)

    def _all_entries(self, start: int, end: int) -> Iterator[Entry]:
        while start + _HEAD.size <= end:
            length, check, kind = _HEAD.unpack(self._read(start, _HEAD.size))
            if (following := start + _HEAD.size + length) > end:
                return
            data = self._read(start + _HEAD.size, length)
            if crc32(data, kind + 1) != check:
                return
            yield Entry(start, following, kind, data)
            start = following

    def drop_torn_end(self) -> None:
        """Cut off a half-written last entry. Call this before appending to a journal that was reopened."""
        self._written = max((entry.end for entry in self.entries()), default=0)
        if self._file:
            self._file.truncate(self._written)
        self._is_resumed = True

    def close(self) -> None:
        if self._file:
            self._file.close()

    def at(self, start: int) -> bytes:
        """The bytes of the entry that starts there."""
        return next(self.entries(start)).data

    def remove(self) -> None:
        """Delete the file. This object can still read it. A small one moves to memory, and is closed."""
        if self._file and self.size <= BUFFER_BYTES:
            self._buffer, self._written = bytearray(self._read(0, self.size)), 0
        if self.path:
            with contextlib.suppress(OSError):
                self.path.unlink()
        if self._file and not self._written:
            self._file.close()
            self._file = None
        self.path = None


def _head(kind: int, data: bytes) -> bytes:
    return _HEAD.pack(len(data), crc32(data, kind + 1), kind)


def _note_entry(facts: Mapping[str, Any], most_characters: int = _NOTE_BYTES) -> bytes:
    """The note's entry. A text that does not fit loses its start, since an error's cause comes last."""
    cut = {name: one[-most_characters:] if isinstance(one, str) else one for name, one in facts.items()}
    if len(data := json.dumps(cut).encode().ljust(_NOTE_BYTES)) > _NOTE_BYTES:
        return _note_entry(facts, most_characters // 2)
    return _head(_NOTE, data) + data


def is_being_written(path: Path) -> bool:
    """Whether another process holds this journal's lock."""
    try:
        Journal.reopen(path).close()
    except InputError:
        return path.exists()
    return False
