"""A plan: the blocks into which a network is split, and the rates that they carry."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

Path = tuple[str, ...]
Kind = Literal["line", "ring", "line-star"]

# The shares of a plan have a common denominator no larger than this: it is the length of the slot frame.
MAX_FRAME_SLOTS = 10_000


@dataclass(frozen=True)
class Block:
    """One building block.

    A line has one path, from the earlier of its two sources to the later; it may pass through the third.
    A ring has three: 1-2, 1-3 and 2-3. A line-star has three arms, from source 1, 2 and 3 to the hub;
    when the hub is a source, that source's arm is the hub alone.
    """

    kind: Kind
    paths: tuple[Path, ...]
    share: Fraction = Fraction(1)


@dataclass(frozen=True)
class Demand:
    """What the user asks for. Rates, when either is given, replace the kind."""

    kind: Literal["multicast", "unicast", "combined"] = "multicast"
    multicast_rate: Fraction | None = None
    unicast_rates: tuple[Fraction, ...] | None = None
