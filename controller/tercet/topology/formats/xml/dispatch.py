"""Hands an XML file to the reader of its root element."""

from tercet.topology.builder import Builder
from tercet.topology.formats.xml import core, gexf, graphml, sndlib
from tercet.topology.formats.xml.elements import root_tag

_FORMAT_BY_ROOT = {"graphml": "graphml", "network": "sndlib", "gexf": "gexf", "scenario": "core"}
_READERS = {"graphml": graphml.read, "sndlib": sndlib.read, "gexf": gexf.read, "core": core.read}


def read(text: str, builder: Builder) -> None:
    root = root_tag(text, builder)
    if root == "simconf":
        raise builder.error(
            "in a Cooja simulation a radio model decides the links: list its motes as 'id,x,y', "
            "and give its transmitting_range as --range"
        )
    if root not in _FORMAT_BY_ROOT:
        raise builder.error(f"this XML starts with <{root}>, and is neither GraphML, GEXF, SNDlib nor CORE")
    if (name := builder.decide_format(_FORMAT_BY_ROOT[root])) != _FORMAT_BY_ROOT[root]:
        raise builder.error(f"this XML starts with <{root}>, which --format {name} cannot read")
    _READERS[name](text, builder)
