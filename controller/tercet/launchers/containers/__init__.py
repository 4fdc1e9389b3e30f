"""Testbeds in containers: Compose on one host, Swarm on several. See docs/containers.md."""
