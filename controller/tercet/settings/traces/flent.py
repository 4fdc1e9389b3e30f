"""The data files of flent."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from tercet.phrases import listed, quoted
from tercet.settings.traces.irtt import read_irtt_json
from tercet.settings.traces.model import Malformed, Trace, halved, json_milliseconds
from tercet.settings.traces.runs import ICMP_SPAN, Runs, Target

Probes = Sequence[dict[str, Any]]

_VOIP = "VoIP"
_IRTT_DELAYS = {"rtt": "val", "send": "owd_up", "receive": "owd_down"}


def read_flent(documents: Sequence[Any]) -> Trace:
    target = Target()
    series = []
    for document in documents:
        if host := document["metadata"].get("HOST"):
            target.see(host)
        name = _series(document.get("raw_values") or {})
        series.append((name, document["raw_values"][name]))
    if len({_reader(*one) for one in series}) > 1:
        raise Malformed("these flent tests measured in different ways: give each a file of its own")
    trace = _reader(*series[0])([probes for _, probes in series])
    return replace(trace, method=f"{trace.method} (flent's {quoted(name)})")


def _series(raw: dict[str, Any]) -> str:
    """The name of the series to read: that of ICMP pings, or else of other pings, or else of a VoIP stream.

    Only raw values with a sequence number are single probes. netperf's are means, and flent's 'results' are
    interpolated.
    """
    numbered = [
        name for name in raw if name.startswith(("Ping (ms)", _VOIP)) and raw[name] and "seq" in raw[name][0]
    ]
    pings = [name for name in numbered if not name.startswith(_VOIP)]
    names = [name for name in pings if "ICMP" in name] or pings or [n for n in numbered if "::" not in n]
    if not names:
        raise Malformed("this flent file has no single delays of ping or VoIP: run a test such as rrul")
    if len(names) > 1:
        raise Malformed(f"this flent file has several series of pings, {listed(names)}: a trace is one path")
    return names[0]


def _reader(name: str, probes: Probes) -> Callable[[Sequence[Probes]], Trace]:
    """A VoIP test runs irtt, whose 'val' is a round trip, or else D-ITG, whose 'val' is one way."""
    if not name.startswith(_VOIP):
        return _pings
    return _irtt_call if any("owd_up" in probe or "lost" in probe for probe in probes) else _ditg_call


def _pings(series: Sequence[Probes]) -> Trace:
    return halved(_in_order(series, ICMP_SPAN))


def _ditg_call(series: Sequence[Probes]) -> Trace:
    if any(probe["val"] < 0 for probes in series for probe in probes):
        raise Malformed("some one-way delays are negative, so the two hosts' clocks did not agree")
    return Trace.of(_in_order(series, span=0), "taken as one-way, by the clocks of both hosts")


def _irtt_call(series: Sequence[Probes]) -> Trace:
    """Puts the probes back as irtt wrote them, so that its one-way delays get the same check."""

    def round_trip(probe: dict[str, Any]) -> dict[str, Any]:
        if probe.get("lost"):
            return {"lost": f"true_{probe.get('lost_dir')}"}
        delay = {key: round(probe[own] * 10**6) for key, own in _IRTT_DELAYS.items() if own in probe}
        return {"lost": "false", "delay": delay}

    return read_irtt_json([{"round_trips": list(map(round_trip, probes))} for probes in series])


def _in_order(series: Sequence[Probes], span: int) -> list[int | None]:
    runs = Runs("flent", first=1, span=span)
    for probes in series:
        runs.heading()
        for probe in probes:
            sequence = int(probe["seq"])
            if probe.get("lost"):
                runs.loss(sequence)
            else:
                runs.reply(sequence, json_milliseconds(probe["val"]), duplicate=True)
    return runs.finish()
