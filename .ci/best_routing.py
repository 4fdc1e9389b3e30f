"""Compares `best-routing` with the exact optimum of SHARED/models/best_routing.py, and runs each plan.

python .ci/best_routing.py SHARED GRAPHS    on the public topologies, and on so many random graphs
"""

import runpy
import sys
from itertools import count, islice
from pathlib import Path
from random import Random
from statistics import fmean

import tercet


def random_graphs():
    random = Random(1)
    for seed in count(1):
        sparse = f"er:{random.randint(6, 40)},{random.uniform(0.12, 0.5):.2f}"
        spread = f"geometric:{random.randint(10, 80)},{random.uniform(0.2, 0.45):.2f}"
        if (topology := tercet.load_topology(random.choice([sparse, spread]), seed)).sources:
            yield topology


def main(shared, graphs):
    best_rate = runpy.run_path(str(Path(shared, "models/best_routing.py")))["best_rate"]
    public = map(tercet.load_topology, sorted(Path(shared, "topologies/public").iterdir()))
    shares, failed = [], 0
    for topology in *public, *islice(random_graphs(), int(graphs)):
        results = tercet.run(topology, scheme="best-routing", on="sim", size=1, slots=150, delay="extremes")
        plan, summary = results.plan, results.summary
        shares.append(plan.multicast_rate / best_rate(topology.to_networkx(), list(plan.sources)))
        # A plan is carried if its whole rate was offered, and all came within the bound. The offered rate
        # counts deliveries, and three sources each deliver to two others.
        is_carried = (
            summary["verdict"] == "held" and abs(summary["offered_rate"] - 6 * plan.multicast_rate) < 1e-4
        )
        if not (is_carried and 0.9 <= shares[-1] <= 1 + 1e-6):
            failed += 1
            print(f"{topology.name}: {shares[-1]:.3f} of the optimum, {summary['verdict']}")
    print(f"best-routing plans {fmean(shares):.4f} of the optimum on average, and {min(shares):.4f} at least")
    print(f"best-routing: {len(shares) - failed} passed, {failed} failed")
    return int(failed > 0 or fmean(shares) < 0.98)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
