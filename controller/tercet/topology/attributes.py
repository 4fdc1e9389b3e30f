"""Finds a node's label and position among the attributes that a file gives it."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from tercet.topology.quality import to_number

Position = tuple[float, float]

_LABEL_KEYS = ("label", "name", "hostname")
_GLOBE_KEYS = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"))
_PAIR_KEYS = ("pos", "position", "coordinates")
# meshviewer, NetJSON, GML and SNDlib nest a node's label or position under one of these keys.
_GROUP_KEYS = ("location", "properties", "graphics", "position", "coordinates")


class Place(NamedTuple):
    position: Position
    on_globe: bool
    """Whether the position is a longitude and a latitude."""
    height: float


def label_and_place(attributes: Mapping[Any, Any]) -> tuple[str | None, Place | None]:
    """A network works without either, so one that cannot be read is None, and is not an error."""
    groups = list(_groups(attributes))
    labels = (group.get(key) for group in groups for key in _LABEL_KEYS)
    label = next((str(label) for label in labels if isinstance(label, str | int) and label != ""), None)
    return label, next(filter(None, map(_place, groups)), None)


def _groups(attributes: Mapping[Any, Any], depth: int = 2) -> Iterator[dict[str, Any]]:
    """The attributes, and each group that is nested in them, with keys in lower case."""
    group = {str(key).lower(): value for key, value in attributes.items()}
    yield group
    for key in _GROUP_KEYS:
        if depth and isinstance(group.get(key), dict):
            yield from _groups(group[key], depth - 1)


def _place(group: Mapping[str, Any]) -> Place | None:
    pairs = [
        ((group[x], group[y]), x != "x") for x, y in (*_GLOBE_KEYS, ("x", "y")) if x in group and y in group
    ]
    for pair, on_globe in pairs + [(group[key], False) for key in _PAIR_KEYS if key in group]:
        try:
            # Graphviz writes "x,y", with a "!" if the node is pinned.
            x, y, *more = pair.rstrip("!").split(",") if isinstance(pair, str) else pair[:3]
            position = float(x), float(y)
        except (TypeError, ValueError, LookupError, OverflowError):
            continue
        if all(map(math.isfinite, position)):
            height = to_number(more[0] if more else group.get("z", 0))
            return Place(position, on_globe, height if math.isfinite(height) else 0)
    return None
