"""Goes through a run's records in order of time, a piece at once, and gathers what they show."""

import gc
from collections.abc import Iterator

from tercet.experiment.model import Design
from tercet.journal import Journal
from tercet.measurement.checker import Checker
from tercet.measurement.counts import Counts
from tercet.measurement.deliveries import Deliveries
from tercet.measurement.excuses.lateness import Timing
from tercet.measurement.excuses.uninjected import Uninjected
from tercet.measurement.hops import join_hops
from tercet.measurement.host import HostTiming
from tercet.measurement.links import LinkFigures
from tercet.measurement.records import ALWAYS, Records, Span
from tercet.measurement.tables import Table, picked

# Real nodes report one after another, so in this time before the last commit an excuse may be lacking.
UNSETTLED_NS = 500_000_000
# A piece is at least this many times as long as its window's margin, or most of the work would be done twice.
_PIECE_MARGINS = 4


class Findings:
    def __init__(self, design: Design, records: Records) -> None:
        self.design, self.records, self.ledger = design, records, records.ledger
        scratch = Journal(records.journal.folder)
        self.deliveries = Deliveries(scratch)
        self.links, self.host = LinkFigures(design, scratch), HostTiming(design, scratch)
        self.counts, self.uninjected = Counts(design, records), Uninjected(design, records)
        until_ns = ALWAYS.end_ns if self.ledger.complete else self._cut_short()
        checker, timing = Checker(design, records), Timing(design, records)
        self.delivered, self.causes = checker.delivered, timing.register.found
        self.pieces = records.pieces(
            timing.step_ns, design.slot_ns, max(1, _PIECE_MARGINS * timing.margin_ns)
        )
        for piece in self.pieces:
            messages = checker.check(
                records.rows("delivered", Span(piece.start_ns, min(piece.end_ns, until_ns)))
            )
            window = timing.window(piece, messages)
            hops = join_hops(design, records, window)
            timing.judge(piece, messages, window, hops)
            self.deliveries.add(messages)
            if piece != ALWAYS:
                hops = picked(hops, piece.holds(hops["sent_ns"]))
            self.counts.add(hops)
            self.uninjected.add(hops)
            self.links.add(hops)
            self.host.add(hops)
            if piece is not self.pieces[-1]:
                # A piece's accounts refer to each other, and are too few for Python to collect soon.
                gc.collect()
        self._last_hops = hops

    def _cut_short(self) -> int:
        """End a run whose controller died where the nodes' records are whole, and return that time."""
        ledger, slot_ns = self.ledger, self.design.slot_ns
        if self.design.settings.on != "sim":
            ledger.end_slot = max(0, ledger.end_slot + UNSETTLED_NS // -slot_ns)
        ledger.deaths += [
            (last, ledger.end_slot, node)
            for node in sorted(ledger.epochs[-1].nodes)
            if (last := ledger.reported_slots.get(node, 0)) < ledger.end_slot
        ]
        return ledger.end_slot * slot_ns + 1

    def hops(self) -> Iterator[Table]:
        """Piece by piece. Joining them again costs less than keeping them."""
        for piece in self.pieces[:-1]:
            yield join_hops(self.design, self.records, piece)
        yield self._last_hops
