import gzip
import random
from pathlib import Path

import pytest

from tercet import textfile
from tercet.errors import InputError
from tercet.topology import builder, load_topology
from tercet.topology.formats.xml import elements

SAMPLES = sorted((Path(__file__).parent / "samples").iterdir())


@pytest.mark.parametrize(
    "target",
    [
        "er:10000000,0.5",
        "er:100000,0.5",
        "geometric:100000,0.5",
        "grid:100000x100000",
        f"line:{10**90}",
        f"line-star:1,1,{10**90}",
        "ring:1,1,99999999",
    ],
)
def test_oversize_built_ins(target):
    with pytest.raises(InputError, match="more than the limit"):
        load_topology(target)


@pytest.mark.parametrize("depth", [101, 20_000])
@pytest.mark.parametrize(
    ("start", "opening", "closing", "end"),
    [
        ('{"links": ', "[", "]", "}"),
        ("graph [ ", "a [ ", "] ", "]"),
        ("graph { ", "{", "}", "}"),
        ("<graphml>", "<a>", "</a>", "</graphml>"),
        ("topology:\n  nodes: ", "[", "]", ""),
    ],
)
def test_nesting(load, start, opening, closing, end, depth):
    with pytest.raises(InputError, match=r"nested deeper than the limit|maximum nesting depth"):
        load(start + opening * depth + closing * depth + end)


@pytest.mark.parametrize("entity", ['"text"', 'SYSTEM "absent.txt"'])
def test_xml_entities_are_refused(load, entity):
    with pytest.raises(InputError, match="entity declarations are not allowed"):
        load(f'<!DOCTYPE graphml [<!ENTITY e {entity}>]><graphml><graph><node id="&e;"/></graph></graphml>')


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "k0: &k0 x\n" + "".join(f"k{n + 1}: &k{n + 1} [*k{n}, *k{n}]\n" for n in range(40)),
            "aliases expanded",
        ),
        ("a: &a [*a]\n", "names nothing"),
        ("a: !!python/name:builtins.len\n", "tag .* is not allowed"),
    ],
    ids=["doubling", "circular", "tag"],
)
def test_yaml_neither_expands_nor_runs(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text, "lab.yml")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_file_size(load, monkeypatch, pack):
    monkeypatch.setattr(textfile, "MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="more than the limit"):
        load(pack(b"a b\n" * 1000))


@pytest.mark.parametrize("limit", ["MAX_NODES", "MAX_LINKS"])
@pytest.mark.parametrize("text", ["a b\nb c\nc d\nd e\n", "graph { {a b} -- {c d} }"])
def test_node_and_link_counts(load, monkeypatch, limit, text):
    monkeypatch.setattr(builder, limit, 3)
    with pytest.raises(InputError, match="more than the limit of 3"):
        load(text)


def test_line_length(load):
    with pytest.raises(InputError, match="line 2: longer than the limit"):
        load("a b\n" + "c" * 10_000 + " d\n")


def test_a_declared_node_count(load):
    with pytest.raises(InputError, match="more than the limit"):
        load("99999999999\n1 2\n")


@pytest.mark.slow
def test_a_hundred_thousand_nodes_are_within_the_limits(load):
    topology = load("".join(f"{node} {node + 1}\n" for node in range(99_999)))
    assert len(topology.nodes) == 100_000


@pytest.mark.parametrize(
    "text",
    [
        'Title\nsource,target,km\na,"b c",1\n',
        "3\n1 2 0.5\n2 3\n",
        '{"graph": {"sources": [1, 2]}, "nodes": [{"id": 1, "pos": [0, 1]}], "links": [[1, 2]]}',
        'graph [ node [ id 1 label "a" ] edge [ source 1 target 2 ] ]',
        'graph { a:p -- {b "c"} [x=<y>]; }',
        '<graphml><graph><node id="a"/><edge source="a" target="b"/></graph></graphml>',
        "NODES (\n a ( 1 2 )\n)\nLINKS (\n l ( a b ) 1\n)\n",
        "topology:\n  nodes: {a: &x {}, b: *x}\n  links:\n  - endpoints: [a:1, b:1]\n",
        *(pytest.param(path.read_text(), marks=pytest.mark.slow) for path in SAMPLES),
    ],
    ids=[
        "csv",
        "edges",
        "json",
        "gml",
        "dot",
        "graphml",
        "sndlib",
        "containerlab",
        *(path.name for path in SAMPLES),
    ],
)
def test_damage_gives_a_simple_graph_or_one_line(load, text):
    generator = random.Random(1)
    for _ in range(100):
        at = generator.randrange(len(text))
        patch = generator.choice(["", *'\n ,"[]{}<>:#0'])
        try:
            topology = load(text[:at] + patch + text[at + generator.choice([0, 1, 4, 99]) :])
        except InputError as error:
            assert "network" in str(error) and "\n" not in str(error)
        else:
            assert all(u != v and {u, v} <= set(topology.nodes) for u, v in topology.links)


def entries(pattern, between="\n"):
    return between.join(pattern.format(n, n + 1) for n in range(12_000))


LONG_FILES = {
    "edges": entries("{} {}") + "\n" + "x" * 200_000,
    "csv": "source,target\n" + entries("{},{}") + '\na,"b',
    "json links": '{"links": [' + entries('{{"source": {}, "target": {}}}', ",") + "?",
    "json pairs": "[" + entries("[{}, {}]", ",") + "?",
    "json nodes": '{"nodes": [' + entries('{{"id": {}}}', ",") + "?",
    "json nodes by id": '{"nodes": {' + entries('"{}": {{}}', ",") + "?",
    "graphml nodes": "<graphml><graph>" + entries('<node id="{}"/>') + "</oops>",
    "graphml in another layout": "<graphml><graph>" + entries('<node\nid="{}"/>') + "</oops>",
    "graphml links": "<graphml><graph>" + entries('<edge source="{}" target="{}"/>') + "</oops>",
    "sndlib xml": "<network><networkStructure><nodes>" + entries('<node id="{}"/>') + "</oops>",
    "sndlib": "LINKS (\n" + entries("l ( {} {} )") + "\n?",
    "gml": "graph [" + entries("edge [ source {} target {} ]") + "?",
    "dot": "graph {" + entries("{} -- {}") + "?",
    "dot_draw": "digraph topology {" + entries('"::{}" -> "::{}"[label="1.0"]') + "?",
    "batadv json": entries('{{"router": "{}", "neighbor": "{}", "label": "1.0"}}') + "?",
    "batadv jsondoc": '{"vis": [' + entries('{{"primary": "{}"}}', ",") + "?",
    "txtinfo": "Table: Topology\nDest. IP\tLast hop IP\n" + entries("::{}\t::{}") + "\n?",
    "jsoninfo": '{"topology": [' + entries('{{"lastHopIP": "{}", "destinationIP": "{}"}}', ",") + "?",
    "miniedit": '{"hosts": [' + entries('{{"number": {}, "x": 0, "y": 0}}', ",") + "?",
    "gexf": "<gexf><graph><edges>" + entries('<edge source="{}" target="{}"/>') + "</oops>",
    "core": "<scenario><devices>" + entries('<device id="{}"/>') + "</oops>",
    "pajek": "*Vertices 2\n*Edges\n" + entries("1 2") + "\n?",
    "rocketfuel": entries("{} @Town (1) -> <{}> =name r0") + "\n?",
    "brite": "Topology: ( 1 Nodes, 1 Edges )\nNodes: ( 1 )\n" + entries("{} 0 0") + "\n?",
    "inet": "12000 1\n" + entries("{} 0 0") + "\n?",
    "matrix market": "%%MatrixMarket matrix coordinate\n2 2 1\n" + entries("1 2") + "\n?",
    "matrix": ("1 " * 40 + "\n") * 39 + "?",
    "positions": "id,x,y\n" + entries("{},{},0") + "\n?",
}


@pytest.mark.parametrize("kind", LONG_FILES)
def test_reading_stops_at_the_limit_and_never_meets_the_damage_below(load, monkeypatch, kind):
    monkeypatch.setattr(builder, "MAX_NODES", 50)
    monkeypatch.setattr(builder, "MAX_LINKS", 100)
    with pytest.raises(InputError, match=r"more than the limit of (50 nodes|100 links)"):
        load(LONG_FILES[kind], link_range=1 if kind == "positions" else None)


@pytest.mark.parametrize(
    "text",
    [
        "Title\nsource,target\na,b\nsource,target\nb,c\nc,a\n",
        "3\n3\na b\nb c\nc a\n",
        '{"nodes": {"a": {}, "b": {}, "c": {}}, "links": [["a", "b"], ["b", "c"], ["c", "a"]]}',
    ],
)
def test_a_file_at_the_limits_is_read(load, monkeypatch, text):
    monkeypatch.setattr(builder, "MAX_NODES", 3)
    monkeypatch.setattr(builder, "MAX_LINKS", 3)
    assert len(load(text).links) == 3


def test_xml_elements_are_counted_without_those_in_comments(load, monkeypatch):
    monkeypatch.setattr(elements, "MAX_XML_ELEMENTS", 3)
    text = '<?xml version="1.0"?><graphml><!-- <a></a><b/> --><graph><node id="a"/>{}</graph></graphml>'
    assert load(text.format("<![CDATA[<c/>]]>")).nodes == ("a",)
    with pytest.raises(InputError, match="more than the limit of 3 XML elements"):
        load(text.format("<c/>"))
