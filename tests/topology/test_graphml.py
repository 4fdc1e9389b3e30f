import pytest

from tercet.errors import InputError

GRAPHML = """<?xml version="1.0" encoding="{}"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="http://www.yworks.com/xml/graphml">
  <key id="d0" for="node" attr.name="label"/>
  <key id="d1" for="node" attr.name="Longitude"/>
  <key id="d2" for="node" attr.name="Latitude"/>
  <graph edgedefault="directed">
    <edge source="a" target="b"/>
    <node id="a"><data key="d0">Łódź</data><data key="d1">19.5</data><data key="d2">51.8</data></node>
    <node id="b">
      <data key="d9"><y:ShapeNode><y:Geometry x="1" y="2"/><y:NodeLabel>B</y:NodeLabel></y:ShapeNode></data>
    </node>
    <node id="group"><graph><node id="c"/><edge source="c" target="a"/></graph></node>
    <edge source="b" target="a"/>
  </graph>
</graphml>
"""


@pytest.mark.parametrize(
    ("declared", "actual"),
    [("UTF-8", "utf-8"), ("UTF-8", "utf-16"), ("UTF-16", "utf-8"), ("ISO-8859-2", "iso-8859-2")],
)
def test_graphml_in_any_encoding(load, declared, actual):
    topology = load(("\n" + GRAPHML.format(declared)).encode(actual))
    assert topology.nodes == ("a", "b", "group", "c")
    assert topology.links == (("a", "b"), ("c", "a"))
    assert topology.labels == {"a": "Łódź", "b": "B"}
    assert topology.positions == {"a": (19.5, 51.8), "b": (1, -2)}
    assert topology.notes == ("dropped the direction of links, merged 1 parallel or reverse link",)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<graphml>\n<graph>\n</graphml>", "line 3: malformed XML: mismatched tag"),
        ("<graphml><graph>\n<edge source='a'/></graph></graphml>", "line 2: this <edge> has no target"),
        ("<graphml><graph><hyperedge/></graph></graphml>", "hyperedge"),
        ("<graphml/>", "no <graph>"),
        ("<!DOCTYPE html><html></html>", "<html>, and is neither GraphML"),
    ],
)
def test_errors(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)
