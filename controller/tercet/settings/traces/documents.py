"""Decodes JSON, and hands it to the reader of the tool that wrote it."""

import json
import re
from collections.abc import Callable, Sequence
from typing import Any

from tercet.settings.traces.atlas import read_atlas
from tercet.settings.traces.flent import read_flent
from tercet.settings.traces.fping import FPING_EVENTS, read_fping_json
from tercet.settings.traces.irtt import read_irtt_json
from tercet.settings.traces.lookalikes import refuse_mtr
from tercet.settings.traces.model import Malformed, Trace

# A text line may start with a bracket too, as in "[Connecting]" or a time stamp.
JSON_START = re.compile(r"\s*(?:\{|\[\s*[{\]])")
_BLANKS = re.compile(r"\s*")
# Each tool, the keys that give it away, its reader, and what that needs.
_TOOLS: tuple[tuple[str, frozenset[str], Callable[[Sequence[Any]], Trace], str], ...] = (
    ("irtt", frozenset(["round_trips"]), read_irtt_json, "'round_trips', each with 'lost' and 'delay'"),
    ("flent", frozenset(["x_values"]), read_flent, "'metadata', and 'raw_values' with 'seq' and 'val'"),
    ("RIPE Atlas", frozenset(["prb_id"]), read_atlas, "results, each with 'prb_id' and a list 'result'"),
    ("fping", FPING_EVENTS, read_fping_json, "events such as 'resp', with 'host', 'seq' and 'rtt'"),
)


def read_json(text: str) -> Trace:
    documents = _documents(text)
    if not documents:
        raise Malformed("no delays found")
    for tool, keys, read, needs in _TOOLS:
        if isinstance(documents[0], dict) and not keys.isdisjoint(documents[0]):
            try:
                return read(documents)
            except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
                raise Malformed(f"this JSON is not {tool}'s: it needs {needs}") from None
    refuse_mtr(text)
    raise Malformed("this JSON is not irtt's, flent's, fping's or RIPE Atlas's")


def _documents(text: str) -> list[Any]:
    """The objects of the file, whether they stand in an array or one after another."""
    decoder = json.JSONDecoder()
    documents: list[Any] = []
    position = 0
    try:
        while (blanks := _BLANKS.match(text, position)) and blanks.end() < len(text):
            value, position = decoder.raw_decode(text, blanks.end())
            documents += value if isinstance(value, list) else [value]
    except json.JSONDecodeError as error:
        raise Malformed(f"malformed JSON: {error.msg}", error.lineno) from None
    except (ValueError, RecursionError):
        raise Malformed("malformed JSON: it is nested too deeply, or has too long a number") from None
    return documents
