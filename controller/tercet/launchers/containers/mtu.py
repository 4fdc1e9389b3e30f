"""Whether a run's datagrams fit the network between its containers."""

from tercet.experiment.model import Experiment

# Ethernet's 1,500 bytes, less VXLAN's headers.
OVERLAY_MTU = 1450
_IP_AND_UDP_BYTES = 28


def mtu_warning(experiment: Experiment, mtu: int) -> str | None:
    """Return a warning if the run's largest datagram would be fragmented at this MTU, and otherwise None."""
    packet = experiment.largest_datagram_bytes + _IP_AND_UDP_BYTES
    if packet <= mtu:
        return None
    fitting = (experiment.settings.size or 0) - (packet - mtu)
    return (
        f"the largest datagram makes an IP packet of {packet} bytes and the network's MTU is {mtu}, "
        "so it will be fragmented" + (f"; --size {fitting} would fit" if fitting > 0 else "")
    )
