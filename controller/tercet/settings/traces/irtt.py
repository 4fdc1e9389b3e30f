"""The JSON of irtt."""

import json
from typing import Any

from tercet.settings.traces.model import HALVED, Malformed, Trace, halved


def read_irtt(text: str) -> Trace:
    try:
        probes = json.loads(text)["round_trips"] or []
        answered = [probe["delay"] for probe in probes if probe["lost"] in ("false", False)]
        round_trips_ns = [delay["rtt"] for delay in answered]
    except json.JSONDecodeError as error:
        raise Malformed(f"malformed JSON: {error.msg}", error.lineno) from None
    except (LookupError, TypeError, ValueError, RecursionError):
        raise Malformed(
            "this JSON is not irtt's: it needs 'round_trips', each with 'lost' and 'delay'"
        ) from None
    if not all(type(delay_ns) is int and delay_ns >= 0 for delay_ns in round_trips_ns):
        raise Malformed("each 'rtt' must be a whole number of nanoseconds, and not negative")
    lost = len(probes) - len(answered)
    if not all(type(delay.get(way)) is int for delay in answered for way in ("send", "receive")):
        return Trace(halved(round_trips_ns), lost, f"{HALVED} (irtt recorded no one-way delays)")
    if not all(map(_clocks_agree, answered)):
        return Trace(halved(round_trips_ns), lost, f"{HALVED} (the clocks of irtt's hosts disagree)")
    return Trace(
        tuple(delay["send"] for delay in answered), lost, "irtt's one-way delays from client to server"
    )


def _clocks_agree(delay: dict[str, Any]) -> bool:
    """An offset makes one direction negative, and a step keeps the two from adding up to the round trip."""
    there, back, round_trip = delay["send"], delay["receive"], delay["rtt"]
    return bool(there > 0 and back > 0 and abs(there + back - round_trip) <= max(round_trip // 10, 10**5))
