"""The order in which a lane's nodes stand side by side, so that neighbours are near each other."""

from itertools import pairwise

import networkx as nx

from tercet_node.roles import Lane


def column_order(lane: Lane) -> list[int]:
    """A line keeps its order. Otherwise the hub, or the node with most links, stands between its branches."""
    if lane.kind == "line":
        return list(lane.paths[0])
    graph = nx.Graph(link for path in lane.paths for link in pairwise(path))
    centre = max(sorted(graph), key=graph.degree) if lane.trees else lane.paths[0][-1]
    tree = nx.bfs_tree(graph, centre)
    branches = sorted((list(nx.dfs_preorder_nodes(tree, first)) for first in tree[centre]), key=min)
    half = len(branches) // 2
    left = [node for branch in branches[:half] for node in reversed(branch)]
    return [*left, centre, *(node for branch in branches[half:] for node in branch)]
