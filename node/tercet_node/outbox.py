"""Where a scheme for release 1.0.0 finds its outbox. Today's is in `tercet_node.scheme`."""

from tercet_node.release_1_0.outbox import Outbox

__all__ = ["Outbox"]
