"""Where a scheme for release 1.0.0 finds what `receive` returns. Today that is in `tercet_node.scheme`."""

from tercet_node.link.outcomes import OVERTAKEN, STALE, USED

__all__ = ["OVERTAKEN", "STALE", "USED"]
