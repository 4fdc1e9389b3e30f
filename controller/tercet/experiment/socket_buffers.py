"""Notes for when Linux's limit on a socket's buffer, `net.core.rmem_max`, is too low for a run.

Before Linux 6.18 it is 212,992 bytes by default, which holds only a few long datagrams.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

from tercet.experiment.addressing import Station, bundle_bytes
from tercet.experiment.epoch import Epoch
from tercet.settings.options import Settings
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


def buffer_notes(
    settings: Settings, first: Epoch, stations: Sequence[Station], open_ended: bool
) -> Iterator[str]:
    """Only free-running nodes send a whole window at once. Nodes elsewhere may have another limit."""
    if settings.slot or settings.on != "processes" or (limit := low_limit()) is None:
        return
    size, cause = settings.size or 0, f"net.core.rmem_max is {limit:,}"
    if stations and (bundled := bundle_bytes(first, 2 * limit)) < bundle_bytes(first, 2 * udp.BUFFER_BYTES):
        offload = "" if stations[0].interface.offload_bytes else ", and TCP's offload is off"
        yield f"{cause}, so packets share a message of only {bundled:,} bytes{offload}; {ADVICE}"
    # Applications' datagrams are mostly far shorter than the most that would fit.
    elif not open_ended and (count := _most_waiting(first)) * size > limit:
        yield (
            f"{cause}, but {count:,} messages of {size:,} bytes may wait at one node, "
            f"so the kernel may drop some, which are then repaired; {ADVICE}"
        )


def _most_waiting(first: Epoch) -> int:
    """The messages in a full window from each neighbour on each lane, at the node that has the most."""
    waiting: Counter[int] = Counter()
    for lane in first.lanes:
        waiting.update({node: lane.window * count for node, count in _degrees(lane.paths).items()})
    return max(waiting.values())


def _degrees(paths: Sequence[Sequence[int]]) -> Counter[int]:
    return Counter(node for path in paths for node in (*path[1:], *path[:-1]))
