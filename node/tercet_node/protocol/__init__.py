"""Runs a node's codes: seals and checks their datagrams, gives them turns, and repairs losses."""
