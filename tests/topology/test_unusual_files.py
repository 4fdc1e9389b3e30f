"""Damaged and unusual files of every format: each is refused with its cause, or read with a note."""

import json

import pytest

from tercet.errors import InputError

BRITE = "Topology: ( 2 Nodes, 1 Edges )\nNodes: ( 2 )\n0 1 1\n1 2 2\nEdges: ( 1 )\n"
LAB = "topology:\n  nodes: {a: , b: }\n"
MARKET = "%%MatrixMarket matrix coordinate pattern general\n2 2 1\n"
TXTINFO = "Table: Topology\nDest. IP\tLast hop IP\tLQ\tNLQ\tCost\n10.0.0.1\t10.0.0.2\t1\t1\t1\n"
GRAPH = '<graph><node id="a"/><node id="b"/><edge source="a" target="b"/></graph>'
NODE_LINK = {"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": "a", "target": "b"}]}
MINIEDIT = {
    "hosts": [{"number": 1, "x": 0, "y": 0}, {"number": 2, "x": 1, "y": 0}],
    "links": [{"src": "h1", "dest": "h2"}, {"src": "h1"}],
}
JSONINFO = {"topology": [{"lastHopIP": "a", "destinationIP": "b", "tcEdgeCost": 1.0}, {"lastHopIP": "a"}]}
ZIGBEE = {
    "nodes": [{"ieeeAddr": "0x1"}, {"ieeeAddr": "0x2"}],
    "links": [{"sourceIeeeAddr": "0x1", "targetIeeeAddr": "0x2"}, {"sourceIeeeAddr": "0x1"}],
}
DYNAMIC_GEXF = '<gexf><graph mode="dynamic"><edges><edge source="a" target="b"/></edges></graph></gexf>'
MIXED_PLACES = {"nodes": [{"id": "a", "x": 0, "y": 0}, {"id": "b", "lat": 1, "lon": 1}]}


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ('graph { "" -- a }', {}, "a node has an empty id"),
        ("graph { node -- a }", {}, "quote a node that is named like a keyword"),
        ("a -- b", {"format": "dot"}, "expected 'graph' or 'digraph'"),
        ("graph a b", {"format": "dot"}, "expected '{'"),
        (BRITE + "0 a b\n", {}, "line 6: expected one of BRITE's edges"),
        (LAB + "  links: [{endpoints: [a, []]}]\n", {}, "an endpoint must be"),
        (LAB + "---\n" + LAB, {}, "holds 2 YAML documents"),
        (LAB + "  <<: a\n", {}, "can merge only mappings"),
        ("<scenario/>", {}, "has no <device>"),
        ("<network/>", {}, "has no <networkStructure>"),
        ("# id source target\n0 1 2\n1 2 3\n", {"format": "edges"}, "names other columns than the first two"),
        ("2 1\n0 5 5\n1 6 6\n0 7 1\n", {"format": "inet"}, "line 4: .* links no two of its nodes"),
        (MARKET + "1 3\n", {}, "is no entry of this matrix"),
        (MARKET, {}, "fewer entries than it declares"),
        ('{"nodes": 1, "links": []}', {}, "'nodes' must be a list"),
        ("7", {"format": "json"}, "no list of 'links' or 'edges'"),
        (TXTINFO + "and so on\n", {}, "line 4: expected two addresses"),
        ("*Vertices\n", {}, "needs their number"),
        ("*Vertices 2\n*Edges\n1\n", {}, "line 3: a link needs two vertices"),
        ("*Vertices 2\n*Matrix\n0 x\n1 0\n", {}, "'x' in the .Matrix is no number"),
        ("0 0\n10 20\n20 30\n30 10\n", {}, "positions, in even steps from the origin"),
        ("1 2 3\n2 3\n3 4\n4 1\n", {}, "an adjacency list"),
        (json.dumps(MIXED_PLACES), {"link_range": 1}, "cannot mix latitudes and longitudes"),
    ],
)
def test_refusals(load, text, options, cause):
    with pytest.raises(InputError, match=cause):
        load(text, **options)


@pytest.mark.parametrize(
    ("text", "links", "note"),
    [
        (BRITE.replace("( 1 )", "( 2 )") + "0 0 1\n", 1, "fewer edges than it declares"),
        (DYNAMIC_GEXF, 1, "kept the links of all times"),
        (f"<graphml>{GRAPH}{GRAPH.replace('b', 'c')}</graphml>", 1, "only the first of 2 graphs"),
        ("graph [ edge [ source 1 target 2 ] ] graph [ ]", 1, "only the first of 2 graphs"),
        (json.dumps([NODE_LINK, NODE_LINK]), 1, "only the first of 2 graphs"),
        (json.dumps(NODE_LINK | {"nodes": ["a", "b", "a"]}), 1, "merged 1 repeated node"),
        (json.dumps(MINIEDIT), 1, "skipped 1 link with an end missing"),
        (json.dumps(JSONINFO), 1, "skipped 1 link with an end missing"),
        (json.dumps(ZIGBEE), 1, "skipped 1 link with an end missing"),
        (TXTINFO + "10.0.0.3\n", 1, "skipped 1 link with an end missing"),
        ("3 3\n0 1\n1 2\n2 0\n", 3, "took 3 above the links as the number of nodes"),
        ("9 3\n0 1\n1 2\n2 0\n", 3, "line 1 was read as counts"),
        ("2\na b\nb c\n", 2, "took 2 above the links as their number"),
        ("0 1 2 3\n1 0 4 5\n2 4 0 6\n3 5 6 0\n", 6, "if it holds distances"),
    ],
)
def test_notes(load, text, links, note):
    topology = load(text)
    assert len(topology.links) == links
    assert note in " ".join(topology.notes)


def test_networkx_writes_a_tuple_as_a_list(load):
    assert load('{"links": [{"source": [0, 0], "target": [0, 1]}]}').links == (("(0, 0)", "(0, 1)"),)


def test_attributes_that_cannot_be_read_give_no_loss(load):
    topology = load("a b {'loss': open}\n")
    assert (topology.links, topology.losses) == ((("a", "b"),), {})


def test_r_gives_the_column_of_names_no_heading(load):
    assert load("x y\na 0 0\nb 1 0\nc 5 0\n", link_range=2).links == (("a", "b"),)


@pytest.mark.parametrize("text", ["a b\n#N/A c\nb c\n", "a\tb\n  #REF! c\nb c\n", "x\n#N/A,c\nb,c\n"])
def test_a_row_that_starts_with_a_spreadsheets_error_is_refused(load, text):
    with pytest.raises(InputError, match="a link needs two nodes"):
        load(text)
