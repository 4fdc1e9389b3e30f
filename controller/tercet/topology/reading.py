"""How a file was understood, kept so that the user can see each guess and overrule it."""

from enum import Enum
from typing import NamedTuple


class Grounds(Enum):
    """Why a file is read in its format, from the surest reason to the least sure."""

    STATED = "as stated"
    SIGNATURE = "by its content"
    EXTENSION = "by its extension"
    GUESS = "by a guess"


class Reading(NamedTuple):
    format: str | None = None
    """As --format names it. None if the network came from no file."""
    grounds: Grounds = Grounds.GUESS
    figures: tuple[str, ...] = ()
    """The names of the figures that the links have, whether or not they tell a loss."""
    meaning: str = ""
    """Which figure gave the losses, and what it was taken for: "'cost' as ETX"."""
    assumptions: tuple[str, ...] = ()
    """What else the losses rest on, one line each."""
