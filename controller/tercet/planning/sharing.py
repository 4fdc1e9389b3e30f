"""The linear program over blocks that share slots: no relay may be busy more than all of the time.

There is a column for every block, so they are made on demand, starting from a few that are given.
"""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from math import lcm
from typing import NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, linprog, milp
from scipy.sparse import coo_array, csr_array, hstack, vstack

from tercet.errors import RunError
from tercet.planning.budget import Budget
from tercet.planning.model import MAX_FRAME_SLOTS, Region
from tercet.planning.multicast import Order
from tercet.planning.network import PAIRS, Network, Shape
from tercet.planning.pricing import Pricer
from tercet.planning.whole import corner, unicast_corner, whole_shapes

# The solver's answers are this close to the fractions that they stand for.
TOLERANCE = 1e-7

# Frames tried before the solver's own, as multiples of the shortest that the rates allow.
SHORT_FRAMES = (1, 2, 3, 4, 6)

# The search for whole slots in one frame gives up after this many branches: a count, so plans repeat.
MAX_BRANCHES = 100


class Limit(NamedTuple):
    """The most that the sessions carry together, and the relays that keep it from being more."""

    total: Fraction
    relays: list[int]


def find_region(network: Network, cuts: tuple[int, ...]) -> Region:
    # Each source's lines fill its cut at these rates, which are whole numbers or halves.
    full = Order(0, tuple((cuts[a] + cuts[b] - cuts[3 - a - b]) // 2 for a, b in PAIRS))
    program = Program(
        network, corner_shapes(network, cuts, multicast=False) + (whole_shapes(network, full) or [])
    )
    return Region(cuts, program.maximise(None, Fraction(sum(cuts), 2)).total)


def corner_shapes(network: Network, cuts: Sequence[int], *, multicast: bool) -> list[Shape]:
    """The first columns for two or three sources."""
    orders = [unicast_corner(cuts, third) for third in network.sources]
    if multicast:
        orders.append(corner(cuts, "combined"))
    return [shape for order in orders for shape in whole_shapes(network, order) or []]


class Program:
    """Loads are given by session, as in `Network.session`: 2R, R12, R13 and so on.

    `room` has the part of the slots that is left at each relay where other blocks took some.

    With `coded=False` the shapes are routed lines. A line's weight is then its rate, and not its share.
    """

    def __init__(
        self,
        network: Network,
        shapes: Iterable[Shape],
        room: Mapping[int, Fraction] | None = None,
        *,
        coded: bool = True,
    ) -> None:
        self._network = network
        self._room = room or {}
        # The packets that one message each way takes. A routing relay sends the two apart, while a link
        # between sources, which the stand-ins after the named nodes are, has a transmitter at each end.
        self._packets = np.ones(network.size)
        self._packets[: len(network.names)] = 1 if coded else 2
        self._sessions = 1 + len(network.pairs)
        self._relays_of: dict[Shape, list[int]] = {}
        self._add(shapes)

    def maximise(
        self, mix: Sequence[Fraction] | None, enough: Fraction, budget: Budget | None = None
    ) -> Limit:
        """The largest total load, up to `enough`, split as `mix` says or else over any lines at all."""
        pricer = Pricer(self._network, self._room)
        sessions = np.eye(self._sessions) if mix else np.array([[0] + [1] * len(self._network.pairs)])
        parts = csr_array([[float(part)] for part in mix or [Fraction(1)]])
        while True:
            carried, busy, relays = self._matrices()
            result = linprog(
                [0] * len(self._relays_of) + [-1],
                vstack(
                    [
                        hstack([csr_array(-sessions @ carried), parts]),
                        hstack([busy, csr_array((len(relays), 1))]),
                    ]
                ),
                [0] * len(sessions) + self._free(relays).tolist(),
            )
            if not result.success:
                raise RunError(f"the linear program failed: {result.message}")
            if -result.fun > enough - TOLERANCE:
                return Limit(enough, [])
            duals = np.maximum(-result.ineqlin.marginals, 0)
            prices, tolls = duals[: len(sessions)] @ sessions, np.zeros(self._network.size)
            tolls[relays] = duals[len(sessions) :] * self._packets[relays]
            found = [
                shape
                for session, price in enumerate(prices)
                for shape in pricer.bargains(session, price, tolls)
            ]
            if prices[0] > TOLERANCE:
                found += pricer.ring_bargains(2 * prices[0], tolls)
            if budget:
                budget.spend(busy.nnz * (10 + result.nit // 80) + pricer.take_steps())
            if (budget and not budget.left) or not self._add(found):
                return Limit(_fraction(-result.fun), np.flatnonzero(tolls > TOLERANCE).tolist())

    def shares(self, loads: Sequence[Fraction], fewest_sends: bool = False) -> dict[Shape, Fraction] | None:
        """Short blocks that carry exactly these loads in a short frame, or None if no frame is found."""
        shapes = list(self._relays_of)
        carried, busy, relays = self._matrices()
        free, taken = self._free(relays), list(self._room.values())
        if fewest_sends:
            costs = [sum(map(self._network.hops, shape.routes)) for shape in shapes]
        else:
            # Squared, so that two paths of middling length beat a short and a long one.
            costs = [len(self._relays_of[shape]) + self._network.longest_path(shape) ** 2 for shape in shapes]
        wanted = np.array(loads, float)
        relaxed = linprog(costs, busy, free, carried, wanted)
        if not relaxed.success:
            return None
        shares = [_fraction(share) for share in relaxed.x]
        own_frame = lcm(*(share.denominator for share in (*shares, *taken)))
        shortest = lcm(*(load.denominator for load in (*loads, *taken)))
        longest = MAX_FRAME_SLOTS // shortest * shortest
        for frame in (*(shortest * multiple for multiple in SHORT_FRAMES), longest):
            if frame >= own_frame or frame > MAX_FRAME_SLOTS:
                continue
            slots = np.round(frame * wanted)
            result = milp(
                costs,
                constraints=[
                    LinearConstraint(busy, 0, np.round(frame * free)),
                    LinearConstraint(carried, slots, slots),
                ],
                integrality=np.ones(len(shapes)),
                options={"node_limit": MAX_BRANCHES, "mip_rel_gap": 0.02},
            )
            if result.x is not None:
                shares, own_frame = [Fraction(round(count), frame) for count in result.x], frame
                break
        if own_frame > MAX_FRAME_SLOTS:
            return None
        return {shape: share for shape, share in zip(shapes, shares, strict=True) if share}

    def _add(self, shapes: Iterable[Shape]) -> bool:
        known = len(self._relays_of)
        self._relays_of.update((shape, sorted(self._network.occupied([shape]))) for shape in shapes)
        return len(self._relays_of) > known

    def _free(self, relays: np.ndarray) -> np.ndarray:
        return np.array([self._room.get(relay, 1) for relay in relays.tolist()], float)

    def _matrices(self) -> tuple[np.ndarray, csr_array, np.ndarray]:
        """What each block carries by session, which relays it keeps busy, and the relay of each row."""
        carried = np.zeros((self._sessions, len(self._relays_of)))
        for column, shape in enumerate(self._relays_of):
            carried[self._network.session(shape), column] = shape.units
        entries = [
            (relay, column) for column, relays in enumerate(self._relays_of.values()) for relay in relays
        ]
        used, columns = np.transpose(entries)
        relays, rows = np.unique(used, return_inverse=True)
        return carried, coo_array((self._packets[used], (rows, columns))).tocsr(), relays


def _fraction(value: float) -> Fraction:
    """The simple fraction that a solver's number stands for."""
    for largest in MAX_FRAME_SLOTS, MAX_FRAME_SLOTS**2:
        fraction = Fraction(value).limit_denominator(largest)
        if abs(fraction - value) < TOLERANCE / MAX_FRAME_SLOTS:
            break
    return fraction
