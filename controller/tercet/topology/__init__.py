"""Networks from files and built-ins, and the choice of sources in them.

Read `loading` first. It makes a network such as `grid:5x4` with `built_in`. For a file, it asks `detection`
which reader in `formats` is needed. The reader hands each node and link to a `Builder`, which makes a simple
undirected graph of them and notes what that changed. The builder has help: `attributes` finds a node's label
and position, `proximity` links nodes that are within --range, `quality` picks the figure that tells how good
a link is, and `losses` turns that figure into a chance of loss.

The result is a `Topology` (in `model`), whose `Reading` says how the file was understood. `sources` then
checks the sources that the user has named, or chooses some. docs/topologies.md has the rules for each format.
"""

from tercet.topology.loading import load_topology
from tercet.topology.model import Topology
from tercet.topology.sources import choose_sources

__all__ = ["Topology", "choose_sources", "load_topology"]
