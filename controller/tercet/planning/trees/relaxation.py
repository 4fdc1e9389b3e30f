"""The linear relaxation of packing: the shortest frame, if a tree may be used a fractional number of times.

Its variables are the *weight* of each given tree, which is how often it is used in a frame; the number of
rounds of each possible kind; and the frame F. It minimises F, subject to these rows:

- At each sender, the weights of the trees that visit it, less its rounds, are at most F.
- For each kind of round and each of its members, the rounds are at most the weight that enters from there.
- The weights of each source's trees add up to g.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from tercet.planning.linear_program import dual_prices, solve
from tercet.planning.trees.packet_counts import PacketCounts
from tercet.planning.trees.prices import TOLERANCE, Prices
from tercet.planning.trees.search_graph import Members, NumberedTree, SearchGraph, Visit

# What each link of a tree adds to the objective, in slots. It is too small to lengthen the frame, and picks
# small trees among those that fit.
LINK_COST = 1e-5


class Solution(NamedTuple):
    frame: float
    weights: dict[NumberedTree, float]
    """The weight of each tree that is in use."""
    prices: Prices
    """The dual prices of the senders and the rounds."""
    source_prices: list[float]
    """The dual price of each source's row. A tree of that source that costs less could shorten the frame."""
    steps: int
    """The solver's work, in the steps of a budget."""

    def fits(self, frame: float) -> bool:
        return self.frame <= frame + TOLERANCE

    def gain(self, tree: NumberedTree) -> float:
        """Return the tree's reduced cost with its sign reversed: the higher, the more the tree would help."""
        return self.source_prices[tree.source] - self.prices.of_tree(tree)


def solve_relaxation(
    graph: SearchGraph,
    coded: bool,
    min_weights: Mapping[NumberedTree, int],
    per_source: int,
    min_frame: float,
) -> Solution:
    """Give weights to the trees of `min_weights`, which add up to `per_source` for each source.

    The frame is not made shorter than `min_frame`. What room is left then goes to smaller trees.
    """
    trees = list(min_weights)
    entering = PacketCounts(graph, coded, trees).entering
    # A kind of round is possible if a tree enters from each of its members. Each of those visits gets a row.
    rounds = [
        [Visit(relay, parent, members) for parent in counts]
        for (relay, members), counts in entering.items()
        if all(counts.values())
    ]
    round_visits = [visit for visits in rounds for visit in visits]
    row_of = {visit: row for row, visit in enumerate(round_visits, start=graph.sender_count)}

    entries = _inequalities(graph, trees, rounds, row_of)
    rows, columns, values = np.transpose(entries)
    lower_bounds = np.array([*min_weights.values(), *[0] * len(rounds), min_frame])
    tree_sources = [tree.source for tree in trees]
    result = solve(
        c=[LINK_COST * len(tree.links) for tree in trees] + [0] * len(rounds) + [1],
        A_ub=coo_array((values, (rows, columns))),
        b_ub=np.zeros(graph.sender_count + len(row_of)),
        A_eq=coo_array(
            (np.ones(len(trees)), (tree_sources, range(len(trees)))), (len(graph.sources), len(lower_bounds))
        ),
        b_eq=np.full(len(graph.sources), per_source),
        bounds=np.column_stack([lower_bounds, np.full(len(lower_bounds), np.inf)]),
        method="highs-ds",
        options={"presolve": False},
    )
    weights = zip(trees, result.x[: len(trees)].tolist(), strict=True)
    return Solution(
        frame=float(result.x[-1]),
        weights={tree: weight for tree, weight in weights if weight > TOLERANCE},
        prices=_prices(graph, coded, dual_prices(result).tolist(), entering, row_of),
        source_prices=result.eqlin.marginals.tolist(),
        steps=5_000 + len(entries) * (6 + result.nit // 80),
    )


def _inequalities(
    graph: SearchGraph,
    trees: Sequence[NumberedTree],
    rounds: Sequence[Sequence[Visit]],
    row_of: Mapping[Visit, int],
) -> list[tuple[int, int, int]]:
    """Return the matrix as (row, column, value). The columns are the trees, the rounds and the frame."""
    frame_column = len(trees) + len(rounds)
    entries = [(sender, frame_column, -1) for sender in range(graph.sender_count)]
    for column, tree in enumerate(trees):
        entries += [(visit.sender, column, 1) for visit in tree.visits]
        entries += [(row_of[visit], column, -1) for visit in tree.visits if visit in row_of]
    for column, visits in enumerate(rounds, start=len(trees)):
        entries.append((visits[0].sender, column, -1))
        entries += [(row_of[visit], column, 1) for visit in visits]
    return entries


def _prices(
    graph: SearchGraph,
    coded: bool,
    duals: list[float],
    entering: Mapping[tuple[int, Members], Mapping[int, int]],
    row_of: Mapping[Visit, int],
) -> Prices:
    """Turn the dual price of each row into the prices under which new trees are grown."""
    prices = Prices(graph, link=LINK_COST, round_chance=1 if coded else 0)
    prices.packet = duals[: graph.sender_count]
    for (relay, members), counts in entering.items():
        if not prices.packet[relay]:
            continue
        lacking = [parent for parent, count in counts.items() if not count]
        for parent in counts:
            if lacking:
                # A round that is not yet possible has no rows. Its saving goes to the trees that it lacks.
                saved = 1 / len(lacking) if parent in lacking else 0
            else:
                saved = duals[row_of[Visit(relay, parent, members)]] / prices.packet[relay]
            prices.fractions[relay].setdefault(parent, {})[members] = max(0, 1 - saved)
    return prices
