"""Free-running (`--slot 0`): nodes that forward on arrival, and so carry as much as the host can.

This goes beyond the paper, and has no delay bound. All that is special to it in a node is here, as subclasses
of the parts that work by slots. Those do not know of it, except that `roles.Lane` gives it other windows and
times. Only `daemon.session` chooses between the two.

Read `node` first. A `FreeNode` is flushed after each batch of arrivals. Its `core` then lets each code take
turns until it rests, so whatever is pending together is coded together, and only the send windows set the
pace. There is still a slow clock, which times repairs and the last acknowledgements.

By slots a transmission costs the same whatever it holds, but here every datagram and byte costs processor
time. So `link_layers` send a packet only to the neighbours for which it is new, and `line` leaves out the
bytes that no neighbour needs. `daemon.free_running` drives such a node on real sockets.
"""
