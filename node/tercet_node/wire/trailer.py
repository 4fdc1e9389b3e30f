"""The seven bytes that end every datagram: a keyed check, the datagram's form, and a checksum.

    │ check: 40 bits │ form: 2 bits │ checksum: 14 bits │

The check is what protects. It is SipHash-2-4, a message authentication code made for short packets. It
covers the *full* indices although only their low bits travel, so a datagram whose indices were unwrapped
wrongly is never decoded. The checksum only tells the reasons apart: if it fails, the datagram was damaged,
and if only the check fails, it was stale. docs/wire-format.md has the layout.
"""

import struct
from hashlib import blake2b
from typing import Final

from siphashc import siphash
from xxhash import xxh3_64_intdigest

CHECK_BYTES: Final = 5
TRAILER_BYTES: Final = CHECK_BYTES + 2
CHECKSUM_BITS: Final = 14
MAX_FIELDS: Final = 4  # p, q, u and k
MAX_INDICES: Final = 3 * MAX_FIELDS  # a hub's repair names three packets

# The forms say how the rest of the datagram is laid out.
SHORT_FORM: Final = 0  # the paper's header
WIDE_FORM: Final = 1
PROBE_FORM: Final = 2
PARITY_FORM: Final = 3

_CHECK_MASK: Final = (1 << 8 * CHECK_BYTES) - 1
_CHECKSUM_MASK: Final = (1 << CHECKSUM_BITS) - 1
# What the check covers after the datagram's own bytes: the full indices, how many they are, and the form.
_IMPLIED: Final = [struct.Struct(f">{count}qBB") for count in range(MAX_INDICES + 1)]


def tag(datagram: bytes) -> int:
    """The trailer as a number. It tells datagrams apart, and so joins a departure to its arrival."""
    return int.from_bytes(datagram[-TRAILER_BYTES:], "big")


def checksum_seed(key: bytes) -> int:
    """Each run has its own, so that another run's datagram counts as damaged."""
    return int.from_bytes(blake2b(b"checksum", key=key, digest_size=3).digest(), "big")


def _form_and_checksum(covered: bytes, form: int, seed: int) -> int:
    checksum: int = xxh3_64_intdigest(covered, seed + form) & _CHECKSUM_MASK
    return form << CHECKSUM_BITS | checksum


def form_if_intact(datagram: bytes, seed: int) -> int | None:
    """The datagram's form, or None if it is damaged or from another run. This does not authenticate it."""
    if len(datagram) < TRAILER_BYTES:
        return None
    last_two = datagram[-2] << 8 | datagram[-1]
    form = last_two >> CHECKSUM_BITS
    return form if _form_and_checksum(datagram[:-2], form, seed) == last_two else None


class Seal:
    """Makes and checks the trailers of what one node sends on one lane in one epoch."""

    def __init__(self, run_key: bytes, epoch: int, lane: int, sender: int) -> None:
        # With a key of its own, no datagram can pass for one of another epoch, lane or sender.
        self._key = blake2b(struct.pack(">IiI", epoch, lane, sender), key=run_key, digest_size=16).digest()
        self._checksum_seed = checksum_seed(run_key)

    def _check(self, form: int, content: bytes, indices: tuple[int, ...]) -> int:
        implied = _IMPLIED[len(indices)].pack(*indices, len(indices), form)
        check: int = siphash(self._key, content + implied) & _CHECK_MASK
        return check

    def seal(self, form: int, header: bytes, body: bytes, indices: tuple[int, ...]) -> bytes:
        """The whole datagram: header, body and trailer."""
        content = header + body
        checked = content + self._check(form, content, indices).to_bytes(CHECK_BYTES, "big")
        return checked + _form_and_checksum(checked, form, self._checksum_seed).to_bytes(2, "big")

    def open(self, form: int, datagram: bytes, start: int, indices: tuple[int, ...]) -> bytes | None:
        """What lies between `start` and the trailer, or None unless it was sealed with these full indices."""
        content = datagram[:-TRAILER_BYTES]
        return content[start:] if self._check(form, content, indices) == tag(datagram) >> 16 else None
