"""Networks from files and built-ins, and the choice of sources in them.

Start with `loading`. It asks `detection` which reader in `formats` a file needs. The reader hands each
node and link to a `Builder`, which makes a simple graph of them and notes what that changed. On the way,
`quality` picks the figure that tells how good a link is, and `losses` turns it into a chance of loss.
The result is a `Topology`, whose `Reading` says how the file was understood.
"""

from tercet.topology.loading import load_topology
from tercet.topology.model import Topology
from tercet.topology.sources import choose_sources

__all__ = ["Topology", "choose_sources", "load_topology"]
