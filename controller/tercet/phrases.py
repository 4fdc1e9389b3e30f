"""Counts and names as they stand in a sentence."""

from collections.abc import Sequence


def counted(count: int, noun: str, plural: str = "") -> str:
    """Such as "1 link" or "2,000 links"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Sequence[str], most: int = 5) -> str:
    """The first few names in quotes, and how many more there are."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest


def quoted(text: str) -> str:
    """A piece of the user's file, short and on one line."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def escaped(character: str) -> str:
    return character.encode("unicode_escape").decode()


def legible(name: str, most: int = 24) -> str:
    """A name on one line and free of control characters. A long one keeps both ends, where names differ."""
    text = "".join(c if c.isprintable() else escaped(c) for c in name)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"
