"""The CORE emulator's scenario XML, if it is wired."""

from tercet.phrases import quoted
from tercet.topology.builder import Builder
from tercet.topology.formats.xml.elements import Element, elements
from tercet.topology.quality import LOSS, PERCENT, Column, to_number

# Such a node is a whole wireless network. The file does not say which of its members hear each other.
_RADIO_NETWORKS = ("WIRELESS_LAN", "WIRELESS", "EMANE", "EMANE_NET")
_LOSS = Column(("loss",), LOSS + PERCENT)


def read(text: str, builder: Builder) -> None:
    for element in elements(text, ("device", "network", "link"), builder):
        if element.is_in("devices") or element.is_in("networks"):
            _node(element, builder)
        elif element.is_in("links"):
            # Before version 7 the ends were node_one and node_two.
            keys = ("node_one", "node_two") if "node_one" in element.attributes else ("node1", "node2")
            u, v = (element.required(key, builder) for key in keys)
            options = next((options.attributes for options in element.named("options")), {})
            loss = {"loss": options.get("loss") or options.get("per")}
            builder.add_link(u, v, loss, options.get("unidirectional") == "1", _LOSS)
    if not builder.nodes:
        raise builder.error(
            "this <scenario> has no <device> in <devices>, as CORE writes from version 5.2 on"
        )


def _node(node: Element, builder: Builder) -> None:
    name = node.attributes.get("name", "")
    if node.attributes.get("type", "").upper() in _RADIO_NETWORKS:
        raise builder.error(
            f"in this CORE scenario a radio model decides the links of {quoted(name)}: "
            "list its nodes as 'id,x,y' and give --range",
            node.line,
        )
    place = next((position.attributes for position in node.named("position")), {})
    # CORE's y axis points down.
    builder.add_node(
        node.required("id", builder), {"name": name, "x": place.get("x"), "y": -to_number(place.get("y"))}
    )
