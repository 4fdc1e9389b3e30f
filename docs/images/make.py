"""Remakes the demo's two pictures from a run on processes: python docs/images/make.py"""

import sys
from pathlib import Path

import tercet
from tercet.report.analysis.latencies import Latencies
from tercet.report.plots.drawing import plan_picture
from tercet.report.plots.latency import over_time
from tercet.report.plots.picture import render
from tercet.report.text.wording import verdict_sentence


def main() -> None:
    # The plot is in slots, so a longer slot than the default changes only how busy the host may be.
    results = tercet.run("demo", on="processes", slot="50ms")
    print(verdict_sentence(results.summary))
    if results.verdict != "held":
        sys.exit("The pictures are unchanged. Try again when this host is idle.")
    pictures = {
        "plan": plan_picture(results.topology, results.plan),
        "latency": over_time(Latencies(results)),
    }
    for name, picture in pictures.items():
        Path(__file__).with_name(f"demo-{name}.svg").write_bytes(render(picture, "svg"))


if __name__ == "__main__":
    main()
