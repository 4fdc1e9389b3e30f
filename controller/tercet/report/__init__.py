"""Everything that shows results to a person: the terminal's text, plots, report.html and packet captures.

All of it is made from records after a run, or from a running network's status, and none of it changes a run.
A file's folder says what it may touch. A folder may import only those on the lines below it:

    pages/      puts text and pictures together as report.html; the only folder that uses jinja2
    plots/      pictures; the only folder that uses matplotlib
    text/       sentences and table rows      explain/  `tercet explain`      capture/  --pcap
    analysis/   numbers and coordinates, worked out from the records

matplotlib is slow to load, so import from `plots` and `pages` only once a picture is needed. This package
itself loads only `matplotlib_settings`, which must be in place before anything imports matplotlib.

Read `pages/run_page.py` first. It lists the sections of a run's report, and so leads to all the rest.
"""

from tercet.report import matplotlib_settings

PICTURE_FORMATS = ("svg", "png", "pdf")

matplotlib_settings.set_aside_during_import()
