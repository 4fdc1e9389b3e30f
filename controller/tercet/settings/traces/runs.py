"""Puts a tool's probes in sending order, and finds the lost ones.

A run is one call of the tool, from its heading to its statistics. A file may hold several, and may lack their
headings or statistics. Replies may be out of order, and a lost probe often leaves no line at all.

For example, ping prints its heading, replies to the probes 2, 5 and 3, and then that it sent 6. It numbers
its probes from 1, so the heading shows that 1 was lost. The gap shows that 4 was, and the statistics
show that 6 was. The probes are: lost, 2, 3, lost, 5, lost.
"""

from tercet.phrases import counted, quoted
from tercet.settings.traces.model import Malformed

# A gap in the numbering can stand for any number of lost probes. This keeps them to as many as a file may
# have lines, and so limits the memory.
MAX_LOST_PROBES = 2_000_000
# ICMP numbers its probes in 16 bits.
ICMP_SPAN = 2**16
# A reply is overtaken by no more probes than this. If the number falls further, a new run has begun, or the
# counter has wrapped.
_MAX_OVERTAKEN = 1024


class Target:
    """Refuses a second target. One target may go by a name and by several addresses."""

    def __init__(self) -> None:
        self._first = ""
        self._names: set[str] = set()

    def see(self, *names: str, line: int = 0) -> None:
        """Note the names that one line gives its target. One must be known already, unless none is."""
        if names and self._names and self._names.isdisjoint(names):
            both = f"{quoted(self._first)} and {quoted(names[0])}"
            raise Malformed(f"this file has several targets, {both}: give each a file of its own", line)
        self._first = self._first or next(iter(names), "")
        self._names.update(names)


class Runs:
    """Give it a file's headings, replies, losses and statistics in order, and then call `finish`."""

    def __init__(self, tool: str, first: int = 0, span: int = 0) -> None:
        """The tool numbers its probes from `first`, and modulo `span` if that is given."""
        self.probes: list[int | None] = []
        """The delays of the runs that have ended, with None for each lost probe."""
        self._tool, self._first, self._span = tool, first, span
        self._lost = 0
        self._clear()

    def _clear(self) -> None:
        """Begin a run."""
        self._delays: dict[int, int | None] = {}
        """By place: the probe's number, had the counter not wrapped. None is a probe without a reply."""
        self._given_up: set[int] = set()
        """The places of the probes whose loss is final."""
        self._headed = False
        self.numbered = False
        """Whether this run's lines give the probes' numbers. Those of Windows's ping do not."""
        self._last = 0
        """The highest place so far."""
        self._last_delay_ns = 0
        self._unnumbered_lost = 0
        """The losses without a number since the last probe that was recorded."""
        self._line = 0
        self._counted_before = (0, 0)
        """The probes sent and the replies received, by the statistics that ended the run before."""

    @property
    def begun(self) -> bool:
        return self._headed or bool(self._delays)

    def heading(self, first: int | None = None) -> None:
        """Begin a new run. `first` is the number of its first probe, if the heading shows that."""
        self.finish()
        self._headed = True
        if first is not None:
            self._first = first

    def reply(self, sequence: int | None, delay_ns: int, line: int = 0, *, duplicate: bool = False) -> bool:
        """Record a reply, and return whether it counted.

        A second reply to one probe is ignored if the tool marks it as a `duplicate`. Otherwise it shows that
        the numbering has started again, and begins a new run.
        """
        if sequence is None:
            place = self._last + 1 + self._unnumbered_lost
        else:
            place = self._place(sequence)
            if self._delays.get(place) is not None:
                if duplicate:
                    return False
                place = self._restart(sequence)
            elif not self._headed and not self._may_answer(place, delay_ns):
                place = self._restart(sequence)
        self._record(place, delay_ns, sequence is not None, line)
        self._last_delay_ns = delay_ns
        return True

    def loss(self, sequence: int | None, line: int = 0, *, final: bool = True) -> None:
        """Record a probe without a reply. Unless the loss is `final`, a reply may still come."""
        if sequence is None:
            self._unnumbered_lost += 1
            return
        place = self._place(sequence)
        if self._delays.get(place) is not None or place in self._given_up:
            if self._headed or not final:
                return
            place = self._restart(sequence)
        self._record(place, None, True, line)
        if final:
            self._given_up.add(place)

    def statistics(self, sent: int, received: int | None, line: int = 0, *, errors: int = 0) -> None:
        """End the run with the tool's own counts. `received` may include up to `errors` other answers."""
        replies = sum(delay_ns is not None for delay_ns in self._delays.values())
        received = replies if received is None else received
        totals, (sent_before, received_before) = (sent, received), self._counted_before
        # Asked for its statistics in mid-run, a tool goes on counting from the start.
        if self._delays and not self.numbered and sent > sent_before and received > replies + errors:
            sent, received = sent - sent_before, received - received_before
        if received > errors and not replies:
            advice = f"run {self._tool} so that it prints each reply (without -q)"
            raise Malformed(f"this run has statistics but no single delays: {advice}", line)
        if not replies <= received <= replies + errors or sent < (self._width if self.numbered else replies):
            raise Malformed(
                f"{self._tool} counted {counted(received, 'reply', 'replies')} to {counted(sent, 'probe')}, "
                f"but this run shows {replies:,} of {self._width:,}: restore its lines, or delete this one",
                line,
            )
        if not self.numbered and self._width + self._lost_ahead() > sent:
            # Some of the lines taken for losses were none, so only the count is known.
            self._delays = dict(enumerate(self._delays.values(), 1))
        ahead = min(self._lost_ahead(), sent - self._width)
        self._line = line
        self._end(ahead, sent - self._width - ahead)
        self._counted_before = totals

    def finish(self) -> list[int | None]:
        """End the run, if one is open, and return all probes."""
        # With no heading, the file may be an excerpt: its first number says nothing about losses.
        self._end(self._lost_ahead() if self._headed or not self.numbered else 0, self._unnumbered_lost)
        return self.probes

    @property
    def _width(self) -> int:
        """The number of probes from the first that is recorded to the last."""
        return max(self._delays) - min(self._delays) + 1 if self._delays else 0

    def _lost_ahead(self) -> int:
        """The number of probes before the first that is recorded."""
        return max(0, min(self._delays, default=0) - (self._first if self.numbered else 1))

    def _place(self, sequence: int) -> int:
        """The probe's number, had the counter not wrapped. A number that fits no wrap begins a new run."""
        if not self._span or not self.numbered:
            return sequence
        back = (self._last - sequence) % self._span
        if back <= _MAX_OVERTAKEN and back <= self._last:
            return self._last - back
        forward = self._span - back
        wraps = sequence % self._span < self._last % self._span
        if wraps and forward > (self._span // 2 if self._headed else _MAX_OVERTAKEN):
            return self._last - back if self._headed else self._restart(sequence)
        return self._last + forward

    def _may_answer(self, place: int, delay_ns: int) -> bool:
        """Whether this reply can belong to the current run. Without headings, nothing else parts two runs."""
        if place in self._delays:
            return place not in self._given_up
        # A reply that was overtaken has taken longer than the one that overtook it.
        return not self.numbered or place > self._last or delay_ns >= self._last_delay_ns

    def _restart(self, sequence: int) -> int:
        self.finish()
        return sequence

    def _record(self, place: int, delay_ns: int | None, numbered: bool, line: int) -> None:
        self._last = max(self._last, place) if self._delays else place
        self._delays[place] = delay_ns
        self.numbered |= numbered
        self._unnumbered_lost, self._line = 0, line

    def _end(self, lost_ahead: int, lost_behind: int) -> None:
        """Move the run to `probes`, with so many lost probes before and after those that are recorded."""
        delays = self._delays
        replies = sum(delay_ns is not None for delay_ns in delays.values())
        self._lost += lost_ahead + self._width - replies + lost_behind
        if self._lost > MAX_LOST_PROBES:
            raise Malformed(f"more than the limit of {MAX_LOST_PROBES:,} lost probes", self._line)
        self.probes += [None] * lost_ahead
        self.probes += map(delays.get, range(min(delays, default=0), max(delays, default=-1) + 1))
        self.probes += [None] * lost_behind
        self._clear()
