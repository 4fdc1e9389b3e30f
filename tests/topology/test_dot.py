import pytest

from tercet.errors import InputError


@pytest.mark.parametrize(
    ("body", "links"),
    [
        ('"a":"p1" -- "b":"p2"', "ab"),
        ("a:p1:n -- b:sw", "ab"),
        ("a--b--c [label=x, weight=2][color=red];", "ab bc"),
        ("a -- {b c}; {b; c} -- d", "ab ac bd cd"),
        ("a, b -- c", "ac bc"),
        ("subgraph cluster_0 { label=x; a -- b } b -- c", "ab bc"),
        ("rankdir=LR; node [shape=box]; EDGE [len=-1.5]; a -- b", "ab"),
        ("a -- b // c -- d\n/* e -- f */\n# g -- h\n", "ab"),
        ('a [label=<<b>x -- y</b> "1 // 2>]; a -- "" + "b"', "ab"),
    ],
)
def test_statements(load, body, links):
    topology = load(f"/* lab */ strict graph G {{\n{body}\n}}\n\n")
    assert topology.links == tuple(map(tuple, links.split()))
    assert set(topology.nodes) == set(links) - {" "}


def test_attributes_direction_and_isolated_nodes(load):
    topology = load(
        'digraph { "a:1" [label="Say \\"A\\"" pos="1,2!"]; z [label="\\N"]; "a:1" -> b [label=e] }'
    )
    assert topology.nodes == ("a:1", "z", "b")
    assert (topology.labels, topology.positions) == ({"a:1": 'Say "A"'}, {"a:1": (1, 2)})
    assert topology.notes == ("dropped the direction of links",)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("graph {\na -- ;\n}", "line 2: expected a name"),
        ("graph {\na -- b", "line 2: .* the end of the file"),
        ("graph {\nleaf-1 -- b }", "line 2: put the name leaf-1 in double quotes"),
        ("graph { a [label=<x] }", "never closed"),
        ("graph { a } b -- c", "expected the end of the file"),
    ],
)
def test_errors(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)
