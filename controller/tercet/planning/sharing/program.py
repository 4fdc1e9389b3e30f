"""The linear program that gives blocks their shares, so that no relay is busy more than all of the time.

It has a column for each block, a row for each relay, and a row for each session's load. The blocks of a
network are too many to list. So it is solved on a few, the blocks that would improve it under its dual prices
are added, and it is solved again until there are none.
"""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, linprog, milp
from scipy.sparse import coo_array, csr_array, hstack, vstack

from tercet.planning.budget import Budget
from tercet.planning.graph.network import Network, Shape
from tercet.planning.linear_program import dual_prices, solve
from tercet.planning.model import MAX_FRAME_SLOTS, shortest_frame
from tercet.planning.sharing.pricing import Pricer

# The solver's answers are this close to the fractions that they stand for.
TOLERANCE = 1e-7

# The frames that are tried before the solver's own, as multiples of the shortest that the rates allow.
SHORT_FRAMES = (1, 2, 3, 4, 6)

# The search for whole slots in one frame gives up after this many branches. With a time limit in its place,
# the plan would depend on the machine.
MAX_BRANCHES = 100


class Limit(NamedTuple):
    """The highest total load of all sessions, and the relays that keep it from being higher."""

    total: Fraction
    relays: list[int]


class _Matrices(NamedTuple):
    """The program's coefficients. Both matrices have a column for each shape."""

    carried: np.ndarray
    """For each session, the load that the shape carries at a weight of 1."""
    busy: csr_array
    """For each of `relays`, the packets a slot that the shape needs there at a weight of 1."""
    relays: np.ndarray
    """The relays that any shape uses."""
    free: np.ndarray
    """For each of `relays`, the part of its slots that this program may give away."""


class SharingProgram:
    """The program, with the shapes found so far. Loads are listed by session: 2R, R12, R13 and so on.

    Where other blocks have taken some of a relay's slots, `free_slots` has the part that is left.

    A shape's weight is its share. With `coded=False` the shapes are routed lines, and a weight is a rate.
    """

    def __init__(
        self,
        network: Network,
        shapes: Iterable[Shape],
        free_slots: Mapping[int, Fraction] | None = None,
        *,
        coded: bool = True,
    ) -> None:
        self._network = network
        self._free_slots = free_slots or {}
        # The packets that one message each way takes. A routing relay sends the two apart. A virtual relay
        # never needs two slots, because its link has a transmitter at each end.
        self._packets = np.ones(network.size)
        self._packets[: len(network.names)] = 1 if coded else 2
        self._session_count = 1 + len(network.pairs)
        self._relays_of: dict[Shape, list[int]] = {}
        self._add(shapes)

    def maximise(
        self, mix: Sequence[Fraction] | None, enough: Fraction, budget: Budget | None = None
    ) -> Limit:
        """Find the highest total load, but stop at `enough`, or when the budget is spent.

        `mix` has each session's part of that total. With None, the total is that of all lines, in any mix.
        """
        pricer = Pricer(self._network, self._free_slots)
        # The variables are the weights and then the total. The first rows each demand that a group of
        # sessions carries its part of the total.
        groups = np.eye(self._session_count) if mix else np.array([[0] + [1] * len(self._network.pairs)])
        parts = csr_array([[float(part)] for part in mix or [Fraction(1)]])
        while True:
            carried, busy, relays, free = self._matrices()
            group_rows = hstack([csr_array(-groups @ carried), parts])
            relay_rows = hstack([busy, csr_array((len(relays), 1))])
            result = solve(
                c=[0] * len(self._relays_of) + [-1],
                A_ub=vstack([group_rows, relay_rows]),
                b_ub=[0] * len(groups) + free.tolist(),
            )
            total = -result.fun
            if total > enough - TOLERANCE:
                return Limit(enough, [])

            duals = dual_prices(result)
            session_values = duals[: len(groups)] @ groups
            prices = np.zeros(self._network.size)
            prices[relays] = duals[len(groups) :] * self._packets[relays]
            improving = [
                shape
                for session, value in enumerate(session_values)
                for shape in pricer.shapes_below(value, session, prices)
            ]
            if session_values[0] > TOLERANCE:
                # A ring carries twice the load of a line-star, so it may cost twice as much.
                improving += pricer.rings_below(2 * session_values[0], prices)
            if budget:
                budget.spend(busy.nnz * (10 + result.nit // 80) + pricer.take_steps())
            if (budget and not budget.left) or not self._add(improving):
                return Limit(_as_fraction(total), np.flatnonzero(prices > TOLERANCE).tolist())

    def weights(self, loads: Sequence[Fraction], fewest_sends: bool = False) -> dict[Shape, Fraction] | None:
        """Return short shapes that carry exactly these loads in a short frame, or None if no frame is found.

        It chooses among the shapes found so far, so call `maximise` first.
        """
        shapes, matrices = list(self._relays_of), self._matrices()
        if fewest_sends:
            costs = [sum(map(self._network.hops, shape.routes)) for shape in shapes]
        else:
            # The length is squared, so that two paths of middling length beat a short and a long one.
            costs = [len(self._relays_of[shape]) + self._network.longest_path(shape) ** 2 for shape in shapes]
        wanted = np.array(loads, float)
        relaxed = linprog(costs, A_ub=matrices.busy, b_ub=matrices.free, A_eq=matrices.carried, b_eq=wanted)
        if not relaxed.success:
            return None
        weights = [_as_fraction(weight) for weight in relaxed.x]

        # The solver's weights may need a long frame. So look for whole numbers of slots in shorter ones.
        frame = shortest_frame([*weights, *self._free_slots.values()])
        for shorter in _frames_to_try(shortest_frame([*loads, *self._free_slots.values()])):
            if shorter < frame and (found := _weights_in_frame(shorter, costs, matrices, wanted)):
                weights, frame = found, shorter
                break
        if frame > MAX_FRAME_SLOTS:
            return None
        return {shape: weight for shape, weight in zip(shapes, weights, strict=True) if weight}

    def _add(self, shapes: Iterable[Shape]) -> bool:
        """Add columns for these shapes, and return whether any of them was new."""
        known = len(self._relays_of)
        self._relays_of.update((shape, sorted(self._network.relays_of(shape))) for shape in shapes)
        return len(self._relays_of) > known

    def _matrices(self) -> _Matrices:
        carried = np.zeros((self._session_count, len(self._relays_of)))
        for column, shape in enumerate(self._relays_of):
            carried[self._network.session(shape), column] = shape.load
        entries = [
            (relay, column) for column, relays in enumerate(self._relays_of.values()) for relay in relays
        ]
        used, columns = np.transpose(entries)
        relays, rows = np.unique(used, return_inverse=True)
        busy = coo_array((self._packets[used], (rows, columns))).tocsr()
        free = np.array([self._free_slots.get(relay, 1) for relay in relays.tolist()], float)
        return _Matrices(carried, busy, relays, free)


def _frames_to_try(shortest: int) -> list[int]:
    """Return a few small multiples of the shortest frame, and then the largest multiple that is allowed."""
    multiples = (*SHORT_FRAMES, MAX_FRAME_SLOTS // shortest)
    return [shortest * multiple for multiple in multiples if shortest * multiple <= MAX_FRAME_SLOTS]


def _weights_in_frame(
    frame: int, costs: Sequence[int], matrices: _Matrices, loads: np.ndarray
) -> list[Fraction] | None:
    """Solve the integer program that gives each shape a whole number of this frame's slots."""
    messages = np.round(frame * loads)
    result = milp(
        costs,
        constraints=[
            LinearConstraint(matrices.busy, 0, np.round(frame * matrices.free)),
            LinearConstraint(matrices.carried, messages, messages),
        ],
        integrality=np.ones(len(costs)),
        options={"node_limit": MAX_BRANCHES, "mip_rel_gap": 0.02},
    )
    return None if result.x is None else [Fraction(round(slots), frame) for slots in result.x]


def _as_fraction(value: float) -> Fraction:
    """Return the simple fraction that a solver's number stands for."""
    simple = Fraction(value).limit_denominator(MAX_FRAME_SLOTS)
    if abs(simple - value) < TOLERANCE / MAX_FRAME_SLOTS:
        return simple
    return Fraction(value).limit_denominator(MAX_FRAME_SLOTS**2)
