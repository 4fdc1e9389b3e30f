"""What runs on every node: codes, wire format, delay injection and the daemon."""

from tercet_node.compiled import choice

choice.take_compiled_modules()
