import json

import pytest

from tercet.errors import InputError


def links(*pairs):
    return [{"source": u, "target": v} for u, v in pairs]


def nodes(*ids, key="id"):
    return [{key: node} for node in ids]


@pytest.mark.parametrize(
    "document",
    [
        {"nodes": nodes(7, 8, 9), "links": links((7, 8))},
        {"nodes": nodes(7, 8, 9), "edges": links((7, 8))},
        {"nodes": nodes(7, "8", 9.0), "links": links(("7", 8))},
        {"nodes": nodes("7", "8", "9", key="node_id"), "links": links(("7", "8"))},
        {"nodes": nodes(7, 8, 9), "links": links((0, 1))},
        {"nodes": nodes("7", "8", "9", key="name"), "links": links((0, 1))},
        {"batadv": {"nodes": nodes("7", "8", "9"), "links": links((0, 1))}},
        {"graph": {"nodes": {"7": {}, "8": {}, "9": {}}, "edges": links(("7", "8"))}},
        {"type": "NetworkCollection", "collection": [{"nodes": nodes(7, 8, 9), "links": links((7, 8))}]},
        {"Nodes": nodes(7, 8, 9, key="ID"), "Links": [{"Source": 7, "Target": 8}]},
        {"nodes": [7, 8, 9], "edges": [[7, 8, 0.5]]},
        {"elements": {"nodes": [{"data": n} for n in nodes(7, 8, 9)], "edges": [{"data": links((7, 8))[0]}]}},
    ],
)
def test_each_dialect_gives_the_same_graph(load, document):
    topology = load(json.dumps(document))
    assert (topology.nodes, topology.links) == (("7", "8", "9"), (("7", "8"),))


def test_ids_win_over_positions_when_they_fit(load):
    assert load(json.dumps({"nodes": nodes(2, 0, 1), "links": links((0, 1))})).links == (("0", "1"),)


def test_positions_that_overlap_ids_are_noted(load):
    topology = load(json.dumps({"nodes": nodes(1, 2, 3), "links": links((0, 1), (1, 2))}))
    assert topology.links == (("1", "2"), ("2", "3"))
    assert "only positions fit all" in topology.notes[1]


def test_netjson_link_to_a_local_address(load):
    routers = [{"id": "192.0.2.1", "local_addresses": ["192.0.2.9", "192.0.2.2"]}, {"id": "192.0.2.2"}]
    topology = load(json.dumps({"nodes": routers, "links": links(("192.0.2.9", "192.0.2.2"))}))
    assert topology.links == (("192.0.2.1", "192.0.2.2"),)


def test_an_undeclared_node_is_added_with_a_warning(load):
    topology = load(json.dumps({"nodes": nodes("a"), "links": links(("a", "b"))}))
    assert topology.nodes == ("a", "b")
    assert topology.notes == ("added 1 undeclared node named by links: 'b'",)


def test_meshviewer_names_and_places(load):
    router = {"node_id": "c0ff", "hostname": "Mill", "location": {"latitude": 51.5, "longitude": 12.5}}
    topology = load(json.dumps({"nodes": [router, {"node_id": "beef", "location": {}}], "links": []}))
    assert (topology.labels, topology.positions) == ({"c0ff": "Mill"}, {"c0ff": (12.5, 51.5)})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"nodes": [],\n "links": [}', "line 2: malformed JSON"),
        ('{"nodes": [{"id": 1}]}', "no list of 'links' or 'edges'"),
        ('{"links": [{"source": 1}]}', "link 1 needs a 'source' and a 'target'"),
        ('{"links": [[1, true]]}', "must be a string or a number"),
        ('{"links": [[1, 2]], "links": []}', "more than once"),
        ('{"links": [[1, 2]], "edges": [[2, 3]]}', "both 'links' and 'edges'"),
        ('{"links": [], "edges": 5}', "must be a list"),
        ('{"nodes": [{"id": 1}, {}], "links": []}', "the id of node 2"),
        ('{"links": [["\\ud800", 2]]}', "half of a character"),
        ('{"graph": {"sources": [1, 5]}, "links": [[1, 2]]}', "sources include '5'"),
        (
            '{"nodes": [{"id": 1, "mac": "m"}, {"id": 2, "mac": "m"}], "links": [[1, "m"]]}',
            "each of '1', '2'",
        ),
    ],
)
def test_errors(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)
