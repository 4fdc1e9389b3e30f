"""What a testbed's parts are called, and the labels by which they are found again."""

import re
import unicodedata
from collections.abc import Sequence

# This label is on every container, service, network, volume and secret. Its value is the testbed's name.
TESTBED_LABEL = "tercet.testbed"
# The label's value in a file from `tercet deploy`, since that testbed gets its name only when it is started.
DEPLOYED = "deployed"
# This label is on the container that nodes connect to. A testbed is running for as long as that container is.
CONTROL_LABEL = "tercet.control"
CONTROL_HOST = "controller"
CONTROL_PORT = 7400
# In a source's container, an entrance listens on this UDP port plus the number of its route. The ports that
# the OS chooses are all higher, so there is no clash.
FIRST_ENTRANCE_PORT = 7500
# Docker puts the testbed's name in front, and the whole must fit a DNS label of 63 characters.
_MAX_STEM = 24


def service_names(nodes: Sequence[str]) -> dict[str, str]:
    """Return a valid service name for each node.

    A name that had to be respelt ends in `--` and the node's number, so that no two are the same.
    """
    services = {}
    for number, node in enumerate(nodes):
        letters = unicodedata.normalize("NFKD", node).encode("ascii", "ignore").decode().lower()
        stem = "-".join(re.findall("[a-z0-9]+", letters))[:_MAX_STEM].rstrip("-")
        is_unchanged = bool(node) and stem == node
        services[node] = f"node-{stem}".rstrip("-") + ("" if is_unchanged else f"--{number}")
    return services
