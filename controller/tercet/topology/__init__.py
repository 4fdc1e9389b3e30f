"""Networks from files and built-ins, and the choice of sources in them."""

from tercet.topology.loading import load_topology
from tercet.topology.model import Topology
from tercet.topology.sources import choose_sources

__all__ = ["Topology", "choose_sources", "load_topology"]
