"""Linux's limit on a socket's buffer, `net.core.rmem_max`, and what to tell a user for whom it is too low.

Before Linux 6.18 it is 212,992 bytes by default, which holds only a few long datagrams.
"""

from tercet_node.daemon import udp

ADVICE = f"`sysctl -w net.core.rmem_max={udp.BUFFER_BYTES}`, as root, gives nodes all that they ask for"
OVERFLOW_NOTE = (
    "the kernel dropped datagrams at a node's full socket. "
    f"If net.core.rmem_max is lower on the node's host, {ADVICE}"
)


def low_limit() -> int | None:
    """This host's setting, if it gives a node less than it asks for. Linux grants twice the setting."""
    limit = udp.granted_bytes() // 2
    return limit if udp.LINUX and limit < udp.BUFFER_BYTES else None
