"""Delay models. Each maps the slot of sending to the slots that the hop takes, from 1 to D."""

from random import Random

from tercet_node.roles import Link

MODELS = ("uniform", "min", "max", "extremes", "sawtooth", "burst", "none")


class Delays:
    """The uniform model, and the base of the others."""

    def __init__(self, link: Link, random: Random) -> None:
        self._most, self._random, self._pattern = link.max_delay, random, link.pattern
        # Links start at different places in their cycles, so that they do not all move in step.
        self._offset = 0 if link.model == "pattern" else random.randrange(1 << 30)

    def at(self, slot: int) -> int:
        return 1 + int(self._random.random() * self._most)


class _Least(Delays):
    def at(self, slot: int) -> int:
        return 1


class _Most(Delays):
    def at(self, slot: int) -> int:
        return self._most


class _Extremes(Delays):
    """1 or D, by the toss of a coin."""

    def at(self, slot: int) -> int:
        return 1 if self._random.random() < 0.5 else self._most


class _Sawtooth(Delays):
    """D, D − 1, …, 1, so that D datagrams arrive in the same slot."""

    def at(self, slot: int) -> int:
        return self._most - (slot + self._offset) % self._most


class _Burst(Delays):
    """D for 2D slots, and then 1 for as long."""

    def at(self, slot: int) -> int:
        return self._most if (slot + self._offset) // (2 * self._most) % 2 else 1


class _Pattern(Delays):
    def at(self, slot: int) -> int:
        return self._pattern[(slot + self._offset) % len(self._pattern)]


_KINDS: dict[str, type[Delays]] = {
    "uniform": Delays,
    "min": _Least,
    "none": _Least,
    "max": _Most,
    "extremes": _Extremes,
    "sawtooth": _Sawtooth,
    "burst": _Burst,
    "pattern": _Pattern,
    "trace": _Pattern,
}


def delay_model(link: Link, random: Random) -> Delays:
    if link.model not in _KINDS:
        raise ValueError(f"unknown delay model {link.model!r}")
    return _KINDS[link.model](link, random)
