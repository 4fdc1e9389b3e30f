"""Port forwarding through the tunnel, so that applications on the host can use sources in containers.

With processes, a source opens its applications' ports itself. A source in a container cannot, because its
network is internal. So the datagrams of `--forward` and `--attach` take a detour, much as with `ssh -L`:

    application ─UDP─ host end ═══ tunnel ═══ gateway end ─UDP─ source
                  (in the controller)        (in the gateway)

The host end opens the ports that the user named, and sends to the user's targets. The gateway end faces the
other way: it is a client of the source's entrance, and the target of the source's exit. Each source that has
applications' ports gets its own pair of ends, and its own connection in the tunnel.

Read `tunnel_end` first, which is what the two ends have in common. Then read `host_end` and `gateway_end`.
They talk in the nodes' control messages:

    the host end sends         the gateway end answers
    Setup                      Ready, with the ports at which it receives from the source
    Feed, with datagrams       nothing. It sends a Feed of its own whenever it has datagrams
    Close                      Ready, once it has passed on all the datagrams before the Close
    Stop                       a final Report of its drops. It also sends a Report whenever they change

`tunnel_end` and `gateway_end` run in the nodes' image, so they may import only a node's own libraries.
"""
