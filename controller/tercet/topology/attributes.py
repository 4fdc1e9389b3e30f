"""Finds a node's label and position among the attributes that a file gives it."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

Position = tuple[float, float]

_LABEL_KEYS = ("label", "name", "hostname")
_COORDINATE_KEYS = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"), ("x", "y"))
_PAIR_KEYS = ("pos", "position", "coordinates")
# Where meshviewer, NetJSON, GML and SNDlib put them, one level down.
_GROUP_KEYS = ("location", "properties", "graphics", "position", "coordinates")


def label_and_position(attributes: Mapping[Any, Any]) -> tuple[str | None, Position | None]:
    """Both only decorate the graph, so one that makes no sense is left out and is no error."""
    groups = list(_groups(attributes))
    labels = (group.get(key) for group in groups for key in _LABEL_KEYS)
    label = next((str(label) for label in labels if isinstance(label, str | int) and label != ""), None)
    return label, next(filter(None, map(_position, groups)), None)


def _groups(attributes: Mapping[Any, Any], depth: int = 2) -> Iterator[dict[str, Any]]:
    group = {str(key).lower(): value for key, value in attributes.items()}
    yield group
    for key in _GROUP_KEYS:
        if depth and isinstance(group.get(key), dict):
            yield from _groups(group[key], depth - 1)


def _position(group: Mapping[str, Any]) -> Position | None:
    pairs = [(group[x], group[y]) for x, y in _COORDINATE_KEYS if x in group and y in group]
    for pair in pairs + [group[key] for key in _PAIR_KEYS if key in group]:
        try:
            # Graphviz writes "x,y", with a "!" if the node is pinned.
            x, y = map(float, (pair.rstrip("!").split(",") if isinstance(pair, str) else pair)[:2])
        except (TypeError, ValueError, LookupError, OverflowError):
            continue
        if math.isfinite(x) and math.isfinite(y):
            return x, y
    return None
