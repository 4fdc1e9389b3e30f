"""Finds out what a target is, and hands it to the right reader."""

import difflib
import gc
import importlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tercet.errors import InputError
from tercet.textfile import read_decoded
from tercet.topology.builder import Builder
from tercet.topology.built_in import USAGES, build_built_in, is_built_in
from tercet.topology.model import Topology

# Each format is a module of `formats` with `read(text, builder)`, imported only when a file needs it.
_COMMENTS = r"(?:\s+|(?:#|//)[^\n]*|/\*.*?\*/)*+"
_DOT_NAME = r'(?:"[^"]*"|[\w.]+)?'
_BY_CONTENT = {
    "xml_graph": r"\A\s*<(?:[?!]|(?:\w+:)?(?:graphml|network|gexf|html)\b)",
    "json_graph": r"""\A\s*(?:\{\s*["'}]|\[\s*[\[{"\]])""",
    "sndlib": rf"\A\s*\?SNDlib|\A{_COMMENTS}(?:META|NODES)\s*\(",
    "dot": rf"""\A{_COMMENTS}(?:strict\s+)?(?:di)?graph\b{_COMMENTS}{_DOT_NAME}{_COMMENTS}\{{(?!['}}])""",
    "gml": rf"""\A{_COMMENTS}(?:(?!graph\b)\w++\s++(?>"[^"]*"|\S+){_COMMENTS}){{0,20}}graph\s*\[""",
    "containerlab": r"^topology:[ \t]*(?:$|[#{&])",
}
_BY_EXTENSION = {
    ".graphml": "xml_graph",
    ".xml": "xml_graph",
    ".json": "json_graph",
    ".dot": "dot",
    ".gv": "dot",
    ".gml": "gml",
    ".yml": "containerlab",
    ".yaml": "containerlab",
}
# These would pass for edge lists, and give another graph.
_LOOKALIKES = {".adjlist": "an adjacency list", ".toml": "TOML"}
_SNIFFED_CHARACTERS = 2**16


def load_topology(target: str | os.PathLike[str], seed: int = 1) -> Topology:
    """Read a topology file, or make a built-in; `seed` matters only to the random built-ins."""
    name = os.fspath(target)
    # A file wins, unless the string is a bare word such as "demo": that file is "./demo".
    if is_built_in(name) and ((isinstance(target, str) and ":" not in name) or not os.path.isfile(name)):
        return build_built_in(name, seed)
    if not os.path.exists(name):
        raise InputError(_not_found(name))
    text, encoding_note = read_decoded(name)
    file = Path(Path(name).name.removesuffix(".gz") or name)
    builder = Builder(name, name=file.stem.encode(errors="replace").decode())
    builder.warnings.append(encoding_note)
    extension = file.suffix.lower()
    if not text or text.isspace():
        raise builder.error("the file is empty")
    if extension in _LOOKALIKES:
        raise builder.error(f"{_LOOKALIKES[extension]} is not a topology format: write one link on each line")
    reader = importlib.import_module(f"tercet.topology.formats.{_format(text, extension)}")
    with _collector_paused():
        reader.read(text, builder)
        return Topology(**builder.finish())


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Readers make a few containers for each link and no garbage; scanning them doubles the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _format(text: str, extension: str) -> str:
    """Content decides first, since files get renamed; the extension places one whose start is damaged."""
    head = text[:_SNIFFED_CHARACTERS]
    for name, pattern in _BY_CONTENT.items():
        if re.search(pattern, head, re.IGNORECASE | re.MULTILINE | re.DOTALL):
            return name
    return _BY_EXTENSION.get(extension, "edge_list")


def _not_found(name: str) -> str:
    families = {usage.partition(":")[0]: usage for usage in USAGES}
    if nearest := difflib.get_close_matches(name.partition(":")[0].lower(), families, n=1, cutoff=0.7):
        return f"{name}: no such file or built-in; did you mean {families[nearest[0]]}?"
    return f"{name}: no such file or built-in (the built-ins are {'  '.join(USAGES)})"
