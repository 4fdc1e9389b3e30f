"""One measured figure, beside its peer from the same run."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    name: str
    ours: float
    peer: float
    unit: str
    peer_name: str
    target: str
    met: bool | None
    """None when the figure is only reported."""
