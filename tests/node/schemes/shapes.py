"""A network for each shape of lane, and a short simulated run."""

import tercet
from planning.graphs import network

BASELINES = ["sync", "routing", "rlnc"]
SHAPES = {
    "line": ("line:5", {}),
    "link": ("line:2", {}),
    "ring": ("ring:1,2,3", {}),
    "line-star": ("line-star:1,2,4", {}),
    "source hub": (network("1-4 4-2 1-3"), {"sources": "1,2,3"}),
    "source hub without relays": (network("1-2 1-3"), {"sources": "1,2,3"}),
    "through the third source": (network("1-3 3-4 4-2"), {"sources": "1,2,3", "unicast_rates": "1,0,0"}),
    "shared": ("line-star:1,1,2", {"multicast_rate": "1/10", "unicast_rates": "2/5,1/5,1/5"}),
    "shared source": (network("1-3 3-2"), {"sources": "1,2,3", "unicast_rates": "1/2,1/2,1/3"}),
}


def simulate(scheme, target, **options):
    """`target` may name one of SHAPES."""
    target, more = SHAPES.get(target, (target, {})) if isinstance(target, str) else (target, {})
    return tercet.run(target, scheme=scheme, **{"on": "sim", "slots": 40, "size": 24} | more | options)


def cost(results):
    return results.summary["relay_transmissions"] / results.summary["delivered"]


def assert_complete(results):
    summary = results.summary
    assert summary["verdict"] != "violated", summary["command"]
    assert summary["delivered"] == summary["expected"] > 0
