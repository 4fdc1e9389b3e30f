"""`--pcap`: a capture that Wireshark opens, and the dissector for it.

Read `pcap` first. It writes the datagrams that the nodes recorded as capture.pcap. How a header is laid out
depends on the run's plan, so `dissector` writes a Wireshark script for each run, from dissector.lua.
"""

from functools import partial

from tercet.measurement.findings import Findings
from tercet.report.capture.dissector import dissector
from tercet.report.capture.pcap import write_pcap
from tercet.results.folder import Folder


def write_capture(findings: Findings, folder: Folder) -> None:
    folder.write_text("tercet.lua", dissector(findings.design, findings.records))
    folder.write("capture.pcap", partial(write_pcap, findings))
