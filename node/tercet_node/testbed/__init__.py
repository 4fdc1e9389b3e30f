"""What makes a node a testbed: traffic to send, delays and faults to suffer, and records of both.

Read `node` first. A `Node` joins the rest to the protocol's core:

    traffic ──► core ──► injection ──► the driver, or the simulator
       └─────────┴──────────┴────────► recorder ──► the controller

`traffic` offers a source's messages when they are due, and for IP takes them from a `fair_queue`. `injection`
holds each datagram that leaves for as long as its model in `delays` says, or loses, damages or copies it.
In the simulator, `simulated_links` carries the datagrams from node to node.
"""
