"""SNDlib's XML. Its native format is read by `text.sndlib`."""

from tercet.topology.builder import Builder
from tercet.topology.formats.xml.elements import elements


def read(text: str, builder: Builder) -> None:
    structures = 0
    # Demands are asked for only so that they are not kept.
    for element in elements(text, ("networkstructure", "node", "link", "demand"), builder):
        if element.tag == "networkstructure":
            structures += 1
        elif structures or not (element.is_in("nodes") or element.is_in("links")):
            continue
        elif element.tag == "node":
            coordinates = {part.tag: part.text for part in element.descendants()}
            builder.add_node(element.required("id", builder), coordinates)
        elif element.tag == "link":
            builder.add_link(element.required("source", builder), element.required("target", builder))
    if not structures:
        raise builder.error("this XML starts with <network>, but has no <networkStructure> as SNDlib's has")
