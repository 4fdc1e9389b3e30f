"""A passage's units as a mapping, which is how schemes written for release 1.0.0 read them."""

from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

Unit = TypeVar("Unit")


class Symbols(Mapping[int, Unit]):
    def __init__(self, unit_of: Callable[[int], Unit | None], numbers: Callable[[], range]) -> None:
        """Besides 0, only `numbers` can have a unit."""
        self._unit_of, self._numbers = unit_of, numbers

    def __getitem__(self, index: int) -> Unit:
        # The compiled path takes no numpy integer for an int.
        if (unit := self._unit_of(int(index))) is None:
            raise KeyError(index)
        return unit

    def __iter__(self) -> Iterator[int]:
        return (index for index in (0, *self._numbers()) if index in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)
