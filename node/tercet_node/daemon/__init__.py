"""The trio driver of a node: sockets, timers and the control connection."""
