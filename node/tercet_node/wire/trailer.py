"""The seven bytes that end every datagram: a keyed check, the datagram's form, and a checksum.

    │ check: 40 bits │ form: 2 bits │ checksum: 14 bits │

The check is what protects. It is SipHash-2-4, a message authentication code made for short packets. It
covers the *full* indices although only their low bits travel, so a datagram whose indices were unwrapped
wrongly is never decoded. The checksum only tells the reasons apart: if it fails, the datagram was damaged,
and if only the check fails, it was stale. `compiled.kernel` works both out.
"""

import struct
from hashlib import blake2b
from typing import Final

from tercet_node.compiled.kernel import opened, sealed

# The forms say how the rest of the datagram is laid out.
SHORT_FORM: Final = 0  # the paper's header
WIDE_FORM: Final = 1
PROBE_FORM: Final = 2
PARITY_FORM: Final = 3


def checksum_seed(key: bytes) -> int:
    """Each run has its own, so that another run's datagram counts as damaged."""
    return int.from_bytes(blake2b(b"checksum", key=key, digest_size=3).digest(), "big")


class Seal:
    """Makes and checks the trailers of what one node sends on one lane in one epoch."""

    def __init__(self, run_key: bytes, epoch: int, lane: int, sender: int) -> None:
        # With a key of its own, no datagram can pass for one of another epoch, lane or sender.
        self._key = blake2b(struct.pack(">IiI", epoch, lane, sender), key=run_key, digest_size=16).digest()
        self._checksum_seed = checksum_seed(run_key)

    def seal(self, form: int, header: bytes, body: bytes, indices: tuple[int, ...]) -> bytes:
        """The whole datagram: header, body and trailer."""
        return sealed(self._key, self._checksum_seed, form, header, body, indices)

    def open(self, form: int, datagram: bytes, start: int, indices: tuple[int, ...]) -> bytes | None:
        """What lies between `start` and the trailer, or None unless it was sealed with these full indices."""
        return opened(self._key, form, datagram, start, indices)
