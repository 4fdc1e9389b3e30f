"""Parses JSON within the limits."""

import json
import re
from typing import Any

from tercet.phrases import quoted
from tercet.topology.builder import Builder
from tercet.topology.limits import MAX_NESTING

Entry = dict[str, Any]

# The start of a list of nodes (group 1) or of links. Group 2 is its bracket, since it may be keyed by id.
_LIST = re.compile(
    r'"(?:(nodes|vis|hosts|switches)|links|edges|topology|neighbors)"\s*:\s*([\[{])\s*', re.IGNORECASE
)
_BARE_LIST = re.compile(r"\s*\[\s*")
_BETWEEN = re.compile(r"\s*[,:]\s*")
# If one of these keys is repeated, JSON's rule that the last one wins would silently drop nodes or links.
_STRUCTURE = ("nodes", "links", "edges", "id", "source", "target")


def parse(text: str, builder: Builder) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> Entry:
        entry = dict(pairs)
        if len(entry) < len(pairs):
            keys = [key for key, _ in pairs]
            for key in _STRUCTURE:
                if keys.count(key) > 1:
                    raise builder.error(f"an object holds the key {quoted(key)} more than once")
        return entry

    if builder.may_exceed_limits(text.count(",") + 1):
        _count_lists(text, builder)
    try:
        # Very long integers stay text, since Python would refuse to convert them.
        document = json.loads(
            text, object_pairs_hook=without_repeats, parse_int=lambda n: int(n) if len(n) < 100 else n
        )
    except json.JSONDecodeError as error:
        raise builder.error(f"malformed JSON at column {error.colno}: {error.msg}", error.lineno) from None
    except RecursionError:
        builder.check_nesting(MAX_NESTING + 1)  # which raises
    # Measure the depth, level by level.
    level, depth = [document], 0
    while level := [value for value in level if isinstance(value, dict | list)]:
        builder.check_nesting(depth := depth + 1)
        level = [inner for value in level for inner in (value.values() if isinstance(value, dict) else value)]
    return document


def entries(parent: Entry, key: str, builder: Builder) -> list[Entry]:
    """The list of objects under this key; empty if the key is missing."""
    found = parent.get(key) or []
    if not isinstance(found, list) or not all(isinstance(entry, dict) for entry in found):
        raise builder.error(f"{quoted(key)} must be a list of objects")
    return found


def _count_lists(text: str, builder: Builder) -> None:
    """Refuse too many nodes or links before the text is parsed.

    `json.loads` cannot stop inside a list, and its result takes ten times as much memory as the text.
    """
    end = 0
    while found := _LIST.search(text, end):
        end = _count(text, found.end(), builder, of_nodes=bool(found[1]), keyed=found[2] == "{")
    if not end and (found := _BARE_LIST.match(text)):
        _count(text, found.end(), builder, of_nodes=False, keyed=False)


def _count(text: str, at: int, builder: Builder, of_nodes: bool, keyed: bool) -> int:
    """Pass over the entries that start here, keeping none, and return where they end."""
    decode = json.JSONDecoder().raw_decode
    values = 0
    while True:
        try:
            at = decode(text, at)[1]
        except (ValueError, RecursionError):
            # `parse` will meet the same error, and report it.
            return len(text) if values else at
        values += 1
        count = values // 2 if keyed else values
        builder.check_size(nodes=count if of_nodes else 0, links=0 if of_nodes else count)
        if not (between := _BETWEEN.match(text, at)):
            return at
        at = between.end()
