"""Calls scipy's linear programming solver, for the programs in `sharing/` and in `trees/`."""

from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, linprog

from tercet.errors import RunError


def solve(**problem: Any) -> OptimizeResult:
    """Call `linprog` on a problem that always has a solution, and raise RunError if it finds none."""
    result = linprog(**problem)
    if not result.success:
        raise RunError(f"the linear program failed: {result.message}")
    return result


def dual_prices(result: OptimizeResult) -> np.ndarray:
    """Return, for each inequality, how much the optimum would improve if its bound were 1 higher."""
    prices: np.ndarray = np.maximum(-result.ineqlin.marginals, 0)
    return prices
