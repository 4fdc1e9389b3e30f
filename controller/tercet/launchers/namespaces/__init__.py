"""The network namespaces of `--ip`, which make each source a host with a TUN device and IP addresses.

Read `making` first. It runs `maker` as a child process, which creates the namespaces and passes their
descriptors back. The namespaces have no names, and last only as long as someone holds those descriptors.
`entering` is for `tercet exec`: it finds them in a source's node, and joins them. `kernel` has the system
calls, so nothing here needs the `ip` program.
"""
