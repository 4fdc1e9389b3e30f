"""What runs on every node: codes, wire format, delay injection and the daemon."""
