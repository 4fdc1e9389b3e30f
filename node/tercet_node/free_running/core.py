"""The protocol of a node that sends when it can, and not in its turn."""

from typing import Any, cast

from tercet_node.free_running.link_layers import FreePathLinkLayer, FreeTreeLinkLayer
from tercet_node.free_running.scheme import FreeCoded
from tercet_node.protocol.core import Core
from tercet_node.protocol.link_layer import LinkLayer
from tercet_node.protocol.transmission import Transmission
from tercet_node.roles import Lane, Roles
from tercet_node.scheme import BaseCode, Code, Scheme
from tercet_node.schemes import coded
from tercet_node.trees.code import Trees


class FreeCore(Core):
    """`flush` after each batch of arrivals and offers, and `tick` by a slow clock."""

    def __init__(self, roles: Roles, key: bytes, is_source: bool, backlog: int) -> None:
        super().__init__(roles, key, is_source, backlog)
        self._free_layers = cast(list[FreePathLinkLayer | FreeTreeLinkLayer], self.link_layers)

    def _scheme(self, roles: Roles) -> Scheme:
        scheme = super()._scheme(roles)
        return FreeCoded() if scheme is coded.SCHEME else scheme

    def _link_layer(self, roles: Roles, lane: Lane, code: BaseCode, key: bytes) -> LinkLayer[Any]:
        if isinstance(code, Trees):
            return FreeTreeLinkLayer(roles, lane, code, key)
        return FreePathLinkLayer(roles, lane, cast(Code, code), key)

    def flush(self, slot: int) -> list[Transmission]:
        """All that the windows allow."""
        out: list[Transmission] = []
        for layer in self._free_layers:
            layer.flush(slot, out)
        return out

    def tick(self, slot: int) -> list[Transmission]:
        """Only feedback. A unit that this finds to be lost goes in the next `flush`."""
        out: list[Transmission] = []
        for layer in self._free_layers:
            layer.tick(slot, out)
        return out
