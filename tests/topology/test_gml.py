import pytest

from tercet.errors import InputError

UNTIDY = """Creator "by hand" # as published
graph [
  directed 1
  node [ id 0 label "Halle" Longitude 11.9 Latitude 51.5 ]
  node [ id 1 label "Halle" graphics [ x 1 y -2 ] ]
  node [ id 2 ]
  node [
    id r3
    label New York
    speed 10G
  ]
  node [ id 4 label "K&#246;ln [R&D] #2" path "C:\\" ]
  edge [ source 0 target 1 ]
  edge [ source 0 target 1 ]
  edge [ source 2 target r3 note "a \\"quoted\\" word" ]
]
"""


def test_repeats_missing_labels_and_unquoted_values(load):
    topology = load(UNTIDY)
    assert topology.nodes == ("0", "1", "2", "r3", "4")
    assert topology.links == (("0", "1"), ("2", "r3"))
    assert topology.labels == {"0": "Halle", "1": "Halle", "r3": "New York", "4": "Köln [R&D] #2"}
    assert topology.positions == {"0": (11.9, 51.5), "1": (1, -2)}
    assert topology.notes == ("dropped the direction of links, merged 1 parallel or reverse link",)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("graph [\nnode [ label x ]\n]", "line 2: this node has no id"),
        ("graph [\n\nedge [ source 1 ]\n]", "line 3: this edge has no target"),
        ("graph [\nnode [ id 1 ]", "line 2: .* the end of the file"),
        ("graph [\nnode [ id 1\nnode [ id 2 ] ] ]", "line 3: .* is a ']' missing"),
        ("version 1", "found no 'graph"),
    ],
)
def test_errors(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text, "bad.gml")
