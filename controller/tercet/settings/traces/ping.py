"""The output of ping.

Its words are translated, and a console's code page is not marked in the file. So a line is known by its
shape: by its digits, signs and addresses, which are ASCII in every language and code page.
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from ipaddress import ip_address

from tercet.phrases import quoted
from tercet.settings.traces.model import UNIT_NS, Malformed, Trace, halved, nanoseconds
from tercet.settings.traces.runs import ICMP_SPAN, Runs, Target

# Windows over IPv6 prints nothing but the time.
_LONE_TIME = r": [^\s=<]{1,30}(?: [^\s=<]{1,30})? ?[=<]\d{1,9} ?[^\s\d=<]{1,12}[ \t]*$"
# Any of these shows that a file is ping's: a field of a reply, a heading, the statistics of Unix or Windows,
# or an IPv6 address with a time.
PING_LINE = re.compile(
    r"icmp_[sr]eq[= ]\d|(?:ttl|TTL)=\d|time[=<][\d.]{1,20} ?ms|packets transmitted, \d"
    r"|^PING6?[ (][^\n]{0,300}\d\)|^Pinging \S+ (?:with|from|\[)"
    r"|= \d{1,9}(?:[^\d=]{1,40}= \d{1,9}){2}\s{0,9}\([^\n%]{0,20}%"
    rf"|:[\da-f]{{0,4}}:[\da-f]{{0,4}}(?:%\d{{1,9}})?[^\n:]{{0,30}}{_LONE_TIME}",
    re.MULTILINE,
)

# What follows a number is its unit, unless it is the next field's name, as in "bytes=32 time=4ms".
_TIME = re.compile(r"[=<] ?(\d{1,12}+(?:[.,]\d{1,12}+)?+) ?([^\s\d=<(.,;:/][^\s\d=<(,;]{0,20}+)(?! ?[=<])")
_SEQUENCE = re.compile(r"\b(?:icmp_[sr]eq[= ]|seq=|Sequence=)(\d{1,9})\b")
_HOP_LIMIT = re.compile(r"(?:ttl|hlim)=\d", re.IGNORECASE)
_ENDS_IN_TIME = re.compile(_LONE_TIME)
_ENGLISH_TIME = re.compile(r"\btime ?[=<] ?[-\d]")
_ENGLISH_SOURCE = re.compile(r"(?:\d bytes|[Rr]eply) from (?:([\w.-]{1,255})(?=[:,] | \())?")
_ERROR_TEXT = re.compile(r"[:,] .{0,80}?[a-z]{2} [a-z]{2}", re.IGNORECASE)
_FIRST_FIELD = re.compile(r": [^\d=<:,]{1,30}[=<]\d")
# "(DUP!)" in any language, but not "(DIFFERENT ADDRESS!)".
_DUPLICATE = re.compile(r"\((?![^()]{0,40}AD+RES)[^()]{1,40}[!\uff01]\)|DUP!")
_ADDRESS = re.compile(
    r"(?<![\da-fA-F.])(?:\d{1,3}(?:\.\d{1,3}){3}|[\da-fA-F]{0,4}:[\da-fA-F]{0,4}:[\da-fA-F:.]{0,40})"
)

_UNIX_HEADING = re.compile(r"(?:^|\s)PING(?:6\(.{0,200}-->|6? (?!:)) ?([^\s(:]{0,255})")
# BSD and BusyBox number their probes from 0, and iputils from 1.
_FROM_ZERO = re.compile(r"PING6\(|PING \S+(?: \(\S+\))?: \d+ data bytes")
_WINDOWS_NAME = re.compile(r"([\w.-]{1,255}) \[")
# Statistics in any language. Unix's are two numbers, each in a clause that ends in a comma, and then a
# percentage. The comma may be a Chinese or Japanese one.
_COMMA = r",\uff0c\u3001"
_CLAUSE_END = rf"[^\d{_COMMA}]{{0,40}}[{_COMMA}]"
_COUNTS = rf"(\d{{1,9}}){_CLAUSE_END}\D{{1,40}}(\d{{1,9}}){_CLAUSE_END}.{{0,120}}%"
_UNIX_COUNTS = re.compile(rf"(?<!\d){_COUNTS}")
_BARE_UNIX_COUNTS = re.compile(rf"\D{{0,40}}{_COUNTS}")
_ENGLISH_COUNTS = re.compile(r"(\d{1,9}) packets transmitted(?:, (\d{1,9}))?")
_WINDOWS_COUNTS = re.compile(r"\D: [^\d=:]{1,40}= ?(\d{1,9}+)(?! ?ms)[^\d=]{1,40}= (\d{1,9})")
# macOS counts the replies that came after -W, but does not print them.
_UNPRINTED = re.compile(r"(\d{1,9}) packets out of wait time")
_UNANSWERED = re.compile(r"timed out|unreachable|general failure|expired in transit", re.IGNORECASE)
# The ideographic full stop of GBK, Big5 and Shift JIS, read as Windows-1252, ends in £, C and B.
_FULL_STOP = re.compile(r"(?:[^.]\.|\u3002|[^ -~][£CB])$")


def read_ping(lines: Sequence[str]) -> Trace:
    reader = _Reader()
    for number, line in enumerate(lines, 1):
        above, below = lines[number - 2] if number > 1 else "", "".join(lines[number : number + 2])
        reader.read(line.rstrip(" \t\a"), number, above, below)
    return halved(reader.runs.finish())


class _Reader:
    def __init__(self) -> None:
        self.runs = Runs("ping", first=1, span=ICMP_SPAN)
        self._target = Target()
        self._begin([])

    def _begin(self, names: list[str]) -> None:
        """Begin a run, whose heading gives the target these names."""
        self._names = names
        self._source = Target()
        """Who answers in this run."""
        self._errors = 0
        """The lost probes that a router answered with an error."""
        self._among_replies = bool(names)
        """True from a heading or a reply until the first blank line that follows a reply."""
        self._answered = False

    def read(self, line: str, number: int, above: str, below: str) -> None:
        """Read one line. `above` is the line before it, and `below` the two after it."""
        if not line:
            if self._answered:
                self._among_replies = False
            return
        found = _SEQUENCE.search(line)
        sequence = int(found[1]) if found else None
        is_probe = bool(found or _HOP_LIMIT.search(line))
        if (delay_ns := self._round_trip_ns(line, is_probe)) is not None:
            self._reply(line, number, sequence, delay_ns)
        elif not is_probe and (counts := _counts(line, above)):
            self._statistics(line, number, counts)
        elif not is_probe and self._is_heading(line, below):
            self._heading(line, number)
        elif _looks_like_reply(line, found is not None):
            raise Malformed(f"this reply has no time in ms: {quoted(line)}", number)
        elif found:
            # A line with a number but no time. With an address after the number it is a redirect, and the
            # probe goes on. With one before, it is a router's error. With none, a reply may still come.
            if not _addresses(line[found.end() :]):
                self.runs.loss(sequence, number, final=bool(_addresses(line)))
        elif _UNANSWERED.search(line) or self._is_windows_error(line):
            self.runs.loss(None)
            self._errors += bool(_addresses(line) or _ENGLISH_SOURCE.search(line))

    def _round_trip_ns(self, line: str, is_probe: bool) -> int | None:
        """The round trip, if the line is a reply.

        `is_probe` says that it has a sequence number or a TTL. Without those, the text around the time must
        show that it is a reply, since a title may hold a time too.
        """
        if not (times := _TIME.findall(line)):
            return None
        value, unit = times[-1]
        unit = unit.casefold()
        if not is_probe:
            known = unit in UNIT_NS or unit == "m"
            addresses = _addresses(line)
            english = known and _ENGLISH_TIME.search(line)
            ipv6 = any(":" in address for address in addresses)
            plausible = ipv6 or (known and (addresses or self._among_replies))
            if not english and not (plausible and _ENDS_IN_TIME.search(line)):
                return None
        elif unit.isascii() and unit not in UNIT_NS and not unit.startswith("m") and _SEQUENCE.search(line):
            return None
        # Every translation prints milliseconds, whatever it calls them.
        return nanoseconds(value, unit if unit in UNIT_NS else "ms")

    def _reply(self, line: str, number: int, sequence: int | None, delay_ns: int) -> None:
        self._among_replies = self._answered = True
        if "BAD CHECKSUM" in line:
            self.runs.loss(sequence, number, final=False)
        elif self.runs.reply(sequence, delay_ns, number, duplicate=bool(_DUPLICATE.search(line))):
            source = _addresses(line)[-1:] or [name for name in _ENGLISH_SOURCE.findall(line) if name][:1]
            # A host may answer from another address, but a broadcast is answered by several hosts.
            self._source.see(*source, line=number)
            self._target.see(*source, *self._names, line=number)

    def _is_heading(self, line: str, below: str) -> bool:
        if _UNIX_HEADING.search(line) or line.startswith("Pinging "):
            return True
        # Windows ends two lines with a colon: its heading, and the title of its statistics.
        titled = line.endswith((":", "\uff1a")) and not _ENGLISH_SOURCE.search(line)
        return titled and bool(_addresses(line)) and not _WINDOWS_COUNTS.search(below)

    def _heading(self, line: str, number: int) -> None:
        unix = _UNIX_HEADING.search(line)
        names = _addresses(line.rpartition("-->")[2])[:1]
        if names:
            name = unix or _WINDOWS_NAME.search(line)
            # What stands before the first colon of an IPv6 address is no name.
            if name and name[1] and not line.startswith(":", name.end(1)):
                names.insert(0, name[1].lower())
        self._target.see(*names, line=number)
        self.runs.heading(first=0 if _FROM_ZERO.search(line) else 1)
        self._begin(names)

    def _statistics(self, line: str, number: int, counts: re.Match[str]) -> None:
        received = int(counts[2]) if counts[2] else None
        if received and (unprinted := _UNPRINTED.search(line)):
            received -= int(unprinted[1])
        # Windows counts a router's error as a reply.
        errors = self._errors if counts.re is _WINDOWS_COUNTS else 0
        self.runs.statistics(int(counts[1]), received, number, errors=errors)
        self._begin([])

    def _is_windows_error(self, line: str) -> bool:
        """Windows prints one line for each probe, so a sentence among its replies is a lost probe."""
        sentence = bool(_FULL_STOP.search(line[-2:])) and not line.startswith("#")
        return sentence and self._among_replies and not self.runs.numbered


def _counts(line: str, above: str) -> re.Match[str] | None:
    """The probes sent and the replies received, if this line of the statistics gives them."""
    translated = _UNIX_COUNTS.search if "---" in above else _BARE_UNIX_COUNTS.match
    return _ENGLISH_COUNTS.search(line) or _WINDOWS_COUNTS.search(line) or translated(line)


def _looks_like_reply(line: str, numbered: bool) -> bool:
    """Whether a line that has no readable time is still a reply, and so has been damaged."""
    if _HOP_LIMIT.search(line) or _ENGLISH_TIME.search(line):
        return True
    if source := _ENGLISH_SOURCE.search(line):
        return not _ERROR_TEXT.search(line, source.start())
    return not numbered and bool(_FIRST_FIELD.search(line) and _addresses(line))


def _addresses(line: str) -> list[str]:
    return [address for text in _ADDRESS.findall(line) if (address := _address(text))]


@lru_cache(maxsize=256)
def _address(text: str) -> str:
    """The address in its usual spelling, without the colon that may follow it; empty for a time of day."""
    for candidate in (text, text[:-1]):
        try:
            return str(ip_address(candidate))
        except ValueError:
            pass
    return ""
