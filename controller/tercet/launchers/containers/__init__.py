"""Testbeds in containers: Compose on one host, Swarm on several. docs/containers.md is the user's guide.

The nodes are on an internal network with no published port, so the controller cannot reach them directly. It
starts one more container on that network, the gateway, and talks through that container's standard streams:

    controller ═══ tunnel ═══ gateway ─TCP─ nodes

Read `launcher` first. It creates the network and the gateway, and leaves it to `compose` or `swarm` to start
the nodes from the text that `manifest` writes. `image` builds their image, `leftovers` removes a testbed, and
all of them call Docker through `client`.

`gateway`, `tunnel`, `names` and most of `port_forwarding` also run in the nodes' image, which has only a
node's own libraries: no numpy, for example. `entrypoint` runs only in the controller's container of a file
from `tercet deploy`. `gateway` and `entrypoint` are started by their module paths, which users' images and
files hold, so those paths must not change.
"""
