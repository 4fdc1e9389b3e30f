"""Prints the rows of the table in docs/comparing.md: python docs/images/gains.py TARGET..."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path


def row(target: str) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        words = "compare", target, "--schemes", "coded,routing,best-routing", "--slots", "1000", "--json"
        printed = subprocess.check_output([sys.executable, "-m", "tercet", *words, "--out", f"{scratch}/out"])
    coded, *routings = json.loads(printed)
    rates = [summary["saturated"]["steady_rate"] for summary in routings]
    cells = [f"{coded['saturated']['steady_rate'] / rate:.2f}" for rate in (rates[0], max(rates))]
    cells.append(f"{coded['common']['rate']:g}")
    for cost in "sends", "sent_bytes":
        own, *others = (one["common"][cost] / one["common"]["delivered"] for one in (coded, *routings))
        cells.append(f"{1 - own / min(others):.0%}")
    name = Path(target).stem if Path(target).exists() else f"`{target}`"
    return f"| {name} | {' | '.join(cells)} |"


if __name__ == "__main__":
    for one in sys.argv[1:]:
        print(row(one), flush=True)
