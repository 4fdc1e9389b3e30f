"""Links the nodes that are within range of each other."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.spatial import KDTree

from tercet.phrases import quoted
from tercet.topology.attributes import Place

_EARTH_RADIUS_M = 6_371_008.8
# Nodes 0.1 apart are within a range of 0.1, however their coordinates were rounded.
_ROUNDING = 1e-9
_NODES_COUNTED_AT_ONCE = 256
# Squared distances must not overflow.
_FURTHEST = 1e100


def unmeasurable(places: Mapping[str, Place]) -> str:
    """Why the distances between these places cannot be worked out, or "" if they can."""
    if len({place.on_globe for place in places.values()}) > 1:
        return "--range cannot mix latitudes and longitudes with other coordinates"
    for node, ((x, y), on_globe, height) in places.items():
        if on_globe and (abs(y) > 90 or abs(x) > 360):
            return f"{quoted(node)} is not on the globe: latitude {y:g}, longitude {x:g}"
        if max(abs(x), abs(y), abs(height)) > _FURTHEST:
            return f"{quoted(node)} has a coordinate beyond {_FURTHEST:g}"
    return ""


def pairs_within(
    places: Sequence[Place], reach: float, check_count: Callable[[int], None]
) -> list[list[int]]:
    """The indices of each two places that are at most `reach` apart, sorted.

    On the globe, `reach` is in metres along the ground. `check_count` may raise if there are too many pairs.
    """
    points = np.array([(*place.position, place.height) for place in places])
    if places[0].on_globe:
        # The places become points on the unit sphere, and the reach becomes the chord of its arc.
        longitude, latitude = np.radians(points[:, :2]).T
        across = np.cos(latitude)
        points = np.column_stack([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)])
        reach = 2 * np.sin(min(reach / _EARTH_RADIUS_M, np.pi) / 2)
    reach *= 1 + _ROUNDING
    tree = KDTree(points)
    # The pairs are counted before they are listed, since a long range could fill the memory with them.
    ends = 0
    for start in range(0, len(points), _NODES_COUNTED_AT_ONCE):
        some = points[start : start + _NODES_COUNTED_AT_ONCE]
        ends += int(tree.query_ball_point(some, reach, return_length=True).sum()) - len(some)
        check_count(ends // 2)
    pairs = tree.query_pairs(reach, output_type="ndarray")
    ordered: list[list[int]] = pairs[np.lexsort(pairs.T[::-1])].tolist()
    return ordered
