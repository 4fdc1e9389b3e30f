"""Routing on its own best trees and lines. The nodes are those of `routing`: only the plan differs."""

from tercet_node.schemes.routing import Routing

SCHEME = Routing()
