"""What a datagram is for, as the records have it. This does not travel."""

from typing import Final

DATA: Final = 0
REPAIR: Final = 1  # it repeats a unit, and may carry new ones too
STATUS: Final = 2  # it carries only feedback
PARITY: Final = 3
KINDS: Final[tuple[str, ...]] = ("data", "repair", "status", "parity")
