"""The connection between a node and its controller."""
