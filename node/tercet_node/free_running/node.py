"""A whole free-running node, without its I/O."""

from typing import Final, cast

from tercet_node.free_running.core import FreeCore
from tercet_node.protocol.core import Core
from tercet_node.protocol.transmission import Transmission
from tercet_node.roles import Roles
from tercet_node.testbed.injection import Datagram
from tercet_node.testbed.node import Node

# These sources always fill their queue, so a long one would only add to every latency.
LANE_BACKLOG: Final = 32


class FreeNode(Node):
    """`flush` it after each batch of arrivals. Its slots only time the repairs and the injected delays."""

    def _make_core(self, roles: Roles, backlog: int) -> Core:
        return FreeCore(roles, self._key, self.setup.is_source, min(backlog, LANE_BACKLOG))

    def _traffic_slot_ns(self) -> int:
        return 0

    def skip_to(self, slot: int) -> None:
        """Nothing was promised for any slot, so none can be missed."""

    def _take_turns(self, slot: int, now_ns: int) -> list[Transmission]:
        return self._core.tick(slot)

    def flush(self, now_ns: int) -> list[Datagram]:
        """All that can be sent now."""
        if self._slot < self._start_slot:
            return []
        core = cast(FreeCore, self._core)
        transmissions: list[Transmission] = []
        # What is sent makes room in a source's queue, and what fills that room may go too.
        while True:
            has_offered_all = True
            for stream in self.outgoing.values():
                has_offered_all &= stream.emit(core.endpoint, now_ns)
            sent = core.flush(self._slot)
            transmissions += sent
            if has_offered_all or not sent:
                return self._send(self._slot, now_ns, transmissions)
