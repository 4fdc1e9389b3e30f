"""The network that the settings name."""

from tercet.settings.options import Settings
from tercet.topology import Topology, load_topology
from tercet.topology.built_in import is_random


def is_drawn(settings: Settings) -> bool:
    """Whether each seed gives another network."""
    return is_random(settings.target) and settings.graph_seed is None


def read_target(settings: Settings) -> Topology:
    seed = settings.seed if settings.graph_seed is None else settings.graph_seed
    return settings.topology or load_topology(settings.target, seed, link_range=settings.range)
