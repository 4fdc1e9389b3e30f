"""The examples in the docstrings of the topology package."""

import pytest

from tercet.errors import InputError


def test_losses(load):
    losses = load("source,target,pdr\na,b,90\na,b,70\nb,c,95\n").losses
    assert losses == pytest.approx({("a", "b"): 0.2, ("b", "a"): 0.2, ("b", "c"): 0.05, ("c", "b"): 0.05})


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        (",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\n", "abc"),
        ("0 1 0\n1 0 1\n0 1 0\n", "012"),
        ("0\n1 0\n0 1 0\n", "012"),
        ("src,b,c\na,0.9,\nb,,0.7\n", "abc"),
    ],
)
def test_matrix_shapes(load, text, nodes):
    topology = load(text)
    assert topology.reading.format == "matrix"
    assert set(map(frozenset, topology.links)) == {frozenset(nodes[:2]), frozenset(nodes[1:])}


def test_plausibility(load):
    with pytest.raises(InputError, match="does not look like links, but like positions"):
        load("1 0 0\n2 40 0\n3 80 0\n")
