"""Reads and decodes a user's text file, however it was saved."""

import codecs
import gzip
import io
import os
import re
import zlib
from dataclasses import dataclass, field
from typing import NamedTuple

from tercet.errors import InputError

# GraphML with the Topology Zoo's many attributes takes under 50 MiB for 100,000 nodes.
MAX_FILE_BYTES = 128 * 2**20

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_XML_DECLARATION = re.compile(rb"""\s*<\?xml[^>]{0,200}?encoding\s*=\s*["']([\w.-]+)["']""")
# Windows leaves five bytes unassigned; they keep their Latin-1 meaning, so distinct names stay distinct.
_ESCAPED_TO_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


class Decoded(NamedTuple):
    text: str
    note: str
    """What had to be assumed about the encoding; empty if nothing."""


@dataclass(frozen=True)
class Snapshot:
    """A file's bytes as they were first read. Passed as a path, it makes the readers here use those."""

    path: str
    data: bytes = field(repr=False)

    @classmethod
    def of(cls, path: str) -> "Snapshot":
        return cls(path, _read_raw(path))

    def __fspath__(self) -> str:
        return self.path

    __str__ = __fspath__


def read_text(path: str | os.PathLike[str]) -> str:
    """The file's text with LF line ends and no byte-order mark. A gzip file is unpacked."""
    return read_decoded(path).text


def read_decoded(path: str | os.PathLike[str]) -> Decoded:
    """As `read_text`, for callers that can pass a guess on to the user."""
    text, note = _decode(_read_bytes(path), os.fspath(path))
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    # Files that were concatenated have a byte-order mark in the middle, and DOS editors end a file with
    # Ctrl-Z.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").replace("\n\ufeff", "\n")
    return Decoded(text.lstrip("\ufeff").removesuffix("\x1a"), note)


def _too_large(path: str | os.PathLike[str]) -> InputError:
    return InputError(f"{path} holds more than the limit of {MAX_FILE_BYTES // 2**20} MiB")


def _read_raw(path: str | os.PathLike[str]) -> bytes:
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            oversize = size > MAX_FILE_BYTES
            # `read` allocates as much as it is asked for. So ask for the file's size first, and for up to the
            # limit only if there is more, as in a pipe.
            data = b"" if oversize else file.read(size + 1)
            if len(data) > size:
                data += file.read(MAX_FILE_BYTES - size)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"cannot read {os.fspath(path)!r}: not a valid file name") from None
    if oversize or len(data) > MAX_FILE_BYTES:
        raise _too_large(path)
    return data


def _read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The file's bytes, unpacked if it is gzip."""
    data = path.data if isinstance(path, Snapshot) else _read_raw(path)
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_FILE_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path} is a damaged gzip file: {error}") from None
        if len(data) > MAX_FILE_BYTES:
            raise _too_large(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is an archive or a spreadsheet: unpack it, or save it as CSV")
    return data


def _decode(data: bytes, name: str) -> Decoded:
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding := marked or _wide_encoding(data):
        try:
            return Decoded(data.decode(encoding), "")
        except UnicodeDecodeError as error:
            raise InputError(f"{name} is not valid {encoding.upper()} text at byte {error.start}") from None
    # Valid UTF-8 is almost never anything else, and editors leave a stale XML declaration behind.
    try:
        return Decoded(data.decode(), "")
    except UnicodeDecodeError:
        pass
    if declared := _XML_DECLARATION.match(data):
        try:
            return Decoded(data.decode(declared[1].decode()), "")
        except (LookupError, ValueError):
            pass
    note = "the file is not UTF-8 and was read as Windows-1252; if names look wrong, save it as UTF-8"
    # Only the stray bytes change, since a UTF-8 file may have been added to in another editor.
    return Decoded(data.decode(errors="surrogateescape").translate(_ESCAPED_TO_WINDOWS_1252), note)


def _wide_encoding(data: bytes) -> str | None:
    """Recognise unmarked UTF-16 and UTF-32 by where the zero bytes of digits and separators fall."""
    head = data[:4096]
    if 0 not in head:
        return None
    zeros = [head[offset::4].count(0) for offset in range(4)]
    units = len(head) / 4
    if zeros[3] == units and zeros[2] > units / 2:
        return "utf-32-le"
    if zeros[0] == units and zeros[1] > units / 2:
        return "utf-32-be"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if max(even, odd) > max(units / 4, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
