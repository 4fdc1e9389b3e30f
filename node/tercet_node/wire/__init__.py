"""The bytes of a datagram. docs/wire-format.md has the layout.

    │ header │ body │ trailer │

Read `header` first. It is the paper's header, in which only the low bits of each index travel. The body is
a code's sum, and means nothing here. `trailer` makes and checks the seven bytes that end every datagram.
`kinds` names what a datagram is for. The longer header that repair needs is `protocol.wide`.
"""

from tercet_node.compiled.kernel import CHECKSUM_BITS, TRAILER_BYTES, form_if_intact, tag
from tercet_node.wire.header import (
    LABEL_BITS,
    MAX_DATAGRAM_BYTES,
    MAX_FIELDS,
    MAX_OVERHEAD_BYTES,
    MAX_WIDE_HEADER_BYTES,
    Indices,
    ShortFormat,
    field_at,
    overhead_bytes,
)
from tercet_node.wire.kinds import DATA, KINDS, PARITY, REPAIR, STATUS
from tercet_node.wire.trailer import PARITY_FORM, PROBE_FORM, SHORT_FORM, WIDE_FORM, Seal, checksum_seed

__all__ = [
    "CHECKSUM_BITS",
    "DATA",
    "KINDS",
    "LABEL_BITS",
    "MAX_DATAGRAM_BYTES",
    "MAX_FIELDS",
    "MAX_OVERHEAD_BYTES",
    "MAX_WIDE_HEADER_BYTES",
    "PARITY",
    "PARITY_FORM",
    "PROBE_FORM",
    "REPAIR",
    "SHORT_FORM",
    "STATUS",
    "TRAILER_BYTES",
    "WIDE_FORM",
    "Indices",
    "Seal",
    "ShortFormat",
    "checksum_seed",
    "field_at",
    "form_if_intact",
    "overhead_bytes",
    "tag",
]
