"""Multicast among four or more sources: trees on trees, and rounds where they cross at a relay."""
