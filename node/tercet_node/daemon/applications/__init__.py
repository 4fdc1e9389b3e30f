"""Where applications' traffic enters and leaves the network at a source.

Read `proxy` first. It puts each UDP datagram that comes in at an *entrance* into an envelope, which becomes a
message of a stream. At the *exit*, which is another source, it sends the datagram on to its target, from a
`target_socket` that acts for that one client. Each of those sockets is an `app_socket`.

With `--ip`, whole IP packets come and go by a `tun` device instead. `packets` reads their headers.
"""
