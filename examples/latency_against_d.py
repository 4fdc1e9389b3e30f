"""Worst decode latency beside the bound as D grows, through the Python API."""

import tempfile

import tercet

topology = tercet.load_topology("line-star:1,2,3")
plan = tercet.plan(topology)
print(f"h = {plan.h}, multicast rate {plan.multicast_rate}, longest path {plan.longest_path}")

for max_delay in 1, 2, 4, 8:
    summary = tercet.run(topology, on="sim", max_delay=max_delay, delay="extremes").summary
    print(f"D = {max_delay}: worst {summary['latency_slots']['max']:g}, bound {summary['bound_slots']}")

with tempfile.TemporaryDirectory() as folder:
    tercet.run(topology, on="sim", loss=0.05, out=folder)
    results = tercet.read_results(folder)
    print(f"with loss: {results.verdict}, mean {results.messages['latency_slots'].mean():.0f} slots")
