"""What the user says wins; then a format's signature, then the extension, and last a guess."""

import random

import networkx
import pytest

from tercet.errors import InputError
from tercet.topology import load_topology
from tercet.topology.reading import Grounds

POSITIONS = "1 0 0\n2 40 0\n3 80 0\n"
SQUARE = "0 1 1\n1 0 1\n1 1 0\n"


def pairs(links):
    return {frozenset(map(str, link)) for link in links if link[0] != link[1]}


@pytest.mark.parametrize(
    ("text", "name", "stated", "expected"),
    [
        (SQUARE, "a.txt", None, ("matrix", Grounds.GUESS, 3)),
        (SQUARE, "a.edges", None, ("edges", Grounds.EXTENSION, 1)),
        (SQUARE, "a.edges", "matrix", ("matrix", Grounds.STATED, 3)),
        (SQUARE, "a.json", "EDGES", ("edges", Grounds.STATED, 1)),
        (",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\n", "a.edges", None, ("matrix", Grounds.SIGNATURE, 2)),
        ("graph { a -- b }", "a.edges", None, ("dot", Grounds.SIGNATURE, 1)),
        ("graph { a -- b }", "a.tgf", None, ("dot", Grounds.SIGNATURE, 1)),
        ("a b\n", "a.adjlist", "edges", ("edges", Grounds.STATED, 1)),
        ("gain 1 2 3\n", "a.txt", "edges", ("edges", Grounds.STATED, 1)),
        ("[[0, 1], [1, 0]]", "a.json", "json", ("json", Grounds.STATED, 1)),
        ("[[0, 1, 1], [1, 0, 1], [1, 1, 0]]", "a.json", "matrix", ("matrix", Grounds.STATED, 3)),
        ("1 1 1 0\n1 0 0 1\n0 1 0 1\n0 0 1 0\n", "a.txt", "matrix", ("matrix", Grounds.STATED, 5)),
        ("id,g,h\na,0,1\nb,1,1\n", "a.csv", "matrix", ("matrix", Grounds.STATED, 3)),
        (",p,q,r\na,0,1,0\nb,1,0,1\n", "a.csv", "matrix", ("matrix", Grounds.STATED, 3)),
    ],
)
def test_the_order(load, text, name, stated, expected):
    topology = load(text, name, format=stated)
    assert (*topology.reading[:2], len(topology.links)) == expected


@pytest.mark.parametrize(
    "text",
    [POSITIONS, "x y\n1 2\n2 3\n", "time rtt\n1 2\n2 3\n3 2\n", "1 2 4\n2 1 3\n3 2 4\n4 3 1\n"],
)
def test_a_doubt_stops_a_guess_warns_under_an_extension_and_yields_to_the_user(load, text):
    with pytest.raises(InputError):
        load(text, "a.txt")
    named, stated = load(text, "a.edges"), load(text, "a.txt", format="edges")
    assert named.links == stated.links != ()
    assert "read as its extension says, but" in " ".join(named.notes)
    assert not any("look" in note or "positions" in note for note in stated.notes)


def test_a_guess_that_falls_apart_is_read_with_a_warning(load):
    assert "fall into 2 pieces" in load("a b\na c\nd e\nd f\n").notes[-1]


def test_stated_positions_need_not_look_like_positions(load):
    assert load("1 2\n2 3\n3 1\n", format="positions", link_range=1.5).links == (("0", "1"),)


def test_plain_dot_keeps_what_a_meshs_dump_would_lose(load):
    text = 'digraph { "192.0.2.1" -> "10.0.0.0/8" [label="HNA"]; "192.0.2.1" -> b }'
    assert [len(load(text, format=name).links) for name in (None, "olsr", "dot")] == [1, 1, 2]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("a b\n", {"format": "csv"}, "'csv' is no format .* choose from edges, matrix"),
        ("a b\n", {"format": "matrix"}, "a matrix has a number in each cell"),
        ("a b\n", {"format": "inet"}, "starts with its numbers of nodes"),
        ("a b\n", {"format": "positions"}, "expected rows of numbers"),
        ("a b\n", {"format": "k7"}, "header with 'src' and 'dst'"),
        (POSITIONS, {"format": "positions"}, "give --range"),
        (POSITIONS, {"format": "edges", "link_range": 50}, "this file has links of its own"),
        ("<gexf><graph/></gexf>", {"format": "graphml"}, "<gexf>, which --format graphml cannot read"),
        ("[[1]]", {"format": "olsr"}, "not have the shape that --format olsr reads"),
        ('{"nodes": [], "links": {"l0": [1, 2]}}', {}, "'links' must be a list, but is"),
        ('{"links": [{"source": {"a": 1}, "target": {"a": 2}}]}', {}, "each the id of a node"),
    ],
)
def test_errors(load, text, options, cause):
    with pytest.raises(InputError, match=cause):
        load(text, **options)


def test_igraphs_lgl_is_not_taken_for_an_edge_list(load):
    with pytest.raises(InputError, match="LGL"):
        load("# a\nb 1\nc 2\n# b\nc 1\n", "a.lgl")


@pytest.mark.parametrize("option", [{"format": "edges"}, {"quality": "loss"}])
def test_a_built_in_is_no_file(option):
    with pytest.raises(InputError, match="is for a topology file, and demo is a built-in"):
        load_topology("demo", **option)


def test_a_long_path_below_its_counts_is_no_inet_file(load):
    text = "1200 1199\n" + "".join(f"{node} {node + 1} 5\n" for node in range(1199))
    assert len(load(text).links) == 1199


def drawn_graph(draw):
    """Ids with gaps, several pieces, self-loops and weights, each by chance."""
    size = draw.choice([4, 5, 6, 8, 12, 30])
    ids = draw.choice(
        [
            list(range(size)),
            draw.sample(range(3 * size), size),
            draw.sample(range(9999), size),
            [10 * node for node in range(size)],
            [f"n{node}" for node in range(size)],
        ]
    )
    graph = draw.choice([networkx.Graph, networkx.DiGraph, networkx.MultiGraph])()
    pieces = draw.randint(1, min(3, size // 2))
    for piece in (ids[first::pieces] for first in range(pieces)):
        is_star = draw.random() < 0.3
        graph.add_edges_from(
            (piece[0 if is_star else draw.randrange(at)], piece[at]) for at in range(1, len(piece))
        )
        graph.add_edges_from(draw.sample(piece, 2) for _ in range(draw.choice([0, 1, len(piece)])))
    graph.add_edges_from((node, node) for node in draw.sample(ids, draw.choice([0, 1, 2])))
    if weigh := draw.choice([None, draw.random, lambda: draw.randrange(3), lambda: draw.randint(1, 99)]):
        for *_, attributes in graph.edges(data=True):
            attributes["weight"] = weigh()
    return graph


def written(graph, folder):
    """The graph's files. igraph is no dependency, so its two plain formats are spelt out."""
    networkx.write_edgelist(graph, folder / "networkx.edgelist")
    networkx.write_edgelist(graph, folder / "bare.edges", data=False)
    networkx.write_weighted_edgelist(graph, folder / "weighted.edgelist")
    frame = networkx.to_pandas_edgelist(graph)
    frame.to_csv(folder / "pandas.csv")
    frame.to_csv(folder / "pandas.tsv", sep="\t", index=False)
    (folder / "igraph.edgelist").write_text(
        "".join(f"{u} {v}\n" for u, v in sorted(map(sorted, graph.edges())))
    )
    lines = (f"{u} {v}" + f" {more.get('weight', 0):g}" * bool(more) for u, v, more in graph.edges(data=True))
    (folder / "igraph.ncol").write_text("\n".join(lines) + "\n")
    return sorted(folder.iterdir())


@pytest.mark.parametrize(
    "seeds", [range(20), pytest.param(range(20, 600), marks=pytest.mark.slow)], ids=["quick", "long"]
)
def test_edge_lists_as_libraries_write_them(tmp_path, seeds):
    for seed in seeds:
        graph = drawn_graph(random.Random(seed))
        for path in written(graph, tmp_path):
            topology = load_topology(path)
            read = topology.reading.format, set(topology.nodes), pairs(topology.links)
            assert read == ("edges", set(map(str, graph)), pairs(graph.edges())), (seed, path.name)
