"""The coded scheme, with `FreeLine` on its lines."""

from tercet_node.free_running.line import FreeLine
from tercet_node.roles import Lane, Roles
from tercet_node.scheme import BaseCode, Endpoint
from tercet_node.schemes import coded
from tercet_node.striping import Striped


def _make_code(lane: Lane, node: int) -> BaseCode:
    return FreeLine(lane, node) if lane.kind == "line" else coded.make_code(lane, node)


class FreeCoded(coded.Coded):
    def endpoint(self, roles: Roles, backlog: int) -> Endpoint:
        return Striped(roles, backlog, _make_code)
