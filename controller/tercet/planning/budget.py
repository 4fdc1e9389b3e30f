"""Limits the work of a search. It counts steps and not seconds, so a plan does not depend on the machine."""

from collections.abc import Callable

# A step is about one look at a link, or half a microsecond. The quick budget is for a network that waits.
FULL_STEPS = 16_000_000
QUICK_STEPS = 1_000_000

# Progress is reported this many times in a whole budget.
REPORTS = 200

Progress = Callable[[int, int], None]
"""It is called now and then with the steps that are done, and the steps of all budgets together."""


class Budget:
    """A search tells it what it spends, and stops by itself when it sees that a deadline has passed."""

    def __init__(self, steps: int, report: Callable[[], None] = lambda: None) -> None:
        self.steps = steps
        self.spent = 0
        self._report = report
        self._next_report = 0

    @property
    def left(self) -> int:
        return max(0, self.steps - self.spent)

    def spend(self, steps: int) -> None:
        self.spent += steps
        if self.spent >= self._next_report:
            self._next_report = self.spent + self.steps // REPORTS
            self._report()

    def deadline(self, part: float, at_most: int = FULL_STEPS) -> int:
        """Return the value of `spent` at which a stage must end, if it may take this part of what is left."""
        return self.spent + min(at_most, int(part * self.left))
