"""Store and forward on the plan's blocks: one message in each transmission, the longest waiting first.

A relay's one broadcast reaches every neighbour that needs the message. A source sends on each link apart.
"""

from tercet_node.field import from_body, to_body, to_message, to_symbol
from tercet_node.forwarding import Draft, Exit, Forwarder, index_bits
from tercet_node.roles import Lane, Roles
from tercet_node.scheme import Endpoint, Scheme
from tercet_node.striping import Striped
from tercet_node.trees.code import Trees
from tercet_node.wire import Indices


def _stride(lane: Lane) -> int:
    """A relay needs a turn for each flow. A link between sources needs none for its receiver's own."""
    return len(lane.sources) - (not lane.relays)


def _origin_bits(lane: Lane) -> int:
    return (len(lane.sources) - 1).bit_length()


class Router(Forwarder):
    """The header's last field says whose message the body is."""

    def __init__(self, lane: Lane, node: int) -> None:
        is_source = node not in lane.relays
        # A source that has fewer turns than the relays needs fewer for one message of each flow.
        stride = _stride(lane) // (lane.relay_turns if is_source else 1)
        super().__init__(lane, node, stride, _origin_bits(lane), sends_apart=is_source)

    def offer(self, message: bytes) -> None:
        self.enter(to_symbol(message))

    def compose(self, ready: list[Exit], slot: int) -> Draft | None:
        return self.recompose(ready, slot) if ready else None

    def extract(self, neighbour: int, indices: Indices, body: bytes) -> dict[int, int]:
        return {indices[-1]: from_body(body)} if self.comes_from(neighbour, indices[-1]) else {}

    def alone(self, flow: int, unit: int) -> tuple[int, bytes]:
        return flow, to_body(unit)

    def message(self, flow: int, unit: int) -> bytes:
        return to_message(unit)


class Routing(Scheme):
    trees = "plain"

    def stride(self, lane: Lane) -> int:
        return _stride(lane)

    def bound(self, lane: Lane) -> int:
        """Besides its hops, a message may wait for one of each other flow at each node that forwards."""
        hub = lane.paths[0][-1] if lane.kind == "line-star" else None
        waits = max(len(route) - 2 + (route[0] == hub) for route in lane.routes)
        turns, slots = lane.turns
        return lane.longest_path * lane.max_delay + waits * -(-(_stride(lane) - 1) * slots // turns)

    def header_bits(self, lane: Lane, roles: Roles) -> int:
        return len(lane.sources) * index_bits(lane, _stride(lane)) + _origin_bits(lane)

    def endpoint(self, roles: Roles, backlog: int) -> Endpoint:
        return Striped(roles, backlog, lambda lane, node: (Trees if lane.trees else Router)(lane, node))


SCHEME = Routing()
