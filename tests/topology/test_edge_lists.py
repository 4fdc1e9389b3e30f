import csv
import io

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tercet.errors import InputError

PATH = (("a", "b"), ("b", "c"))


@pytest.mark.parametrize(
    "text",
    [
        "a b\nb c",
        "# made by hand\n\n  a   b  # first\n% second\nb c\n",
        "a b 2.5\nb c\n",
        "a b 2,5\nb c 1,5\n",
        "a b 10ms\nb c 1e-3\n",
        "a b wifi\nb c fibre\n",
        "a b {'weight': 1, 'kind': 'x'}\nb c {}\n",
        "a\tb\nb c\n",
        "a -- b\nb -> c\n",
        "a,b\nb,c\n",
        "a, b, 1\nb, c, 2\n",
        "a;b;2,5\nb;c;1,5\n",
        "a|b\nb|c\n",
        '"a","b"\n,,\n"b","c",\n',
        "source target\na b\nb c\n",
        "u v\na b\nb c\n",
        "node1,node2\na,b\nb,c\n",
        "SOURCE;Target;Weight\na;b;1\nb;c;\n",
        "Our network, May\n\nsource,target\na,b\nb,c\n",
        "Links from east to west\nsource,target\na,b\nb,c\n",
        "Survey;;\nvon;nach;km\na;b;1\nb;c;2\n",
        ",weight,Target Node,Source Node\n0,5,b,a\n1,6,c,b\n",
        "sep=;\nfrom;to\na;b\nb;c\n",
        "source,target\na,b\nsource,target\nb,c\n",
        "3\na b\nb c\n",
        "3\n2\na b\nb c\n",
        "3 2\na b\nb c\n",
    ],
)
def test_each_layout_gives_the_same_graph(load, text):
    topology = load(text)
    assert (topology.nodes, topology.links) == (("a", "b", "c"), PATH)


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ("Bonn,+DE1 Ulm,+DE2 7\nUlm,+DE2 Hof,+DE3 1\n", ("Bonn,+DE1", "Ulm,+DE2", "Hof,+DE3")),
        ("0,0 0,1\n0,1 1,1\n", ("0,0", "0,1", "1,1")),
        ('"Bonn, DE",Ulm\nUlm,"Hof, DE"\n', ("Bonn, DE", "Ulm", "Hof, DE")),
        ("Router 1,Router 2\nRouter 2,Router 3\n", ("Router 1", "Router 2", "Router 3")),
        ("New York\tBoston\nNew Haven\tBoston\n", ("New York", "Boston", "New Haven")),
        ("hub\tRouter 1\nhub\tRouter 2\n", ("hub", "Router 1", "Router 2")),
        ('"New York" Boston\nBoston L\'Aquila\n', ("New York", "Boston", "L'Aquila")),
        ("u v\nv w\n", ("u", "v", "w")),
        ("node1 node2\nnode3 node4\n", ("node1", "node2", "node3", "node4")),
        ("a b\nsource sink\n", ("a", "b", "source", "sink")),
        ("fe80::1 fe80::\n", ("fe80::1", "fe80::")),
        ("1.1 1.10\n", ("1.1", "1.10")),
        ("1,2.0\n2,3.000e+00\n", ("1", "2", "3")),
        ("x;Caf\u00e9 Nord\nCafe\u0301\u00a0Nord;y\n", ("x", "Café Nord", "y")),
        ("4\n1 2\n2 3\n", ("1", "2", "3", "4")),
        ("4\n0 1\n1 2\n", ("0", "1", "2", "3")),
    ],
)
def test_names(load, text, nodes):
    assert load(text).nodes == nodes


def test_one_line_says_what_changed(load):
    topology = load("a b 1\nb a 1\na b 2\nc c 1\nb d 1\n")
    assert topology.nodes == ("a", "b", "c", "d")
    assert topology.notes == (
        "dropped 1 self-loop, merged 2 parallel or reverse links, "
        "ignored weights and other columns after the second",
    )


def test_a_clean_file_has_no_notes(load):
    assert load("source,target\na,b\nb,c\n").notes == ()


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("hier,dort\na,b\nb,c\n", "if it is a header"),
        ("Bonn Ulm\nBONN Hof\n", "'Bonn' and 'BONN' as two nodes"),
        ("1 2\n2 3\n3 NaN\n", "kept 'NaN' among the nodes"),
        ("9\na b\nb c\n", "declares 9 nodes"),
    ],
)
def test_doubts_are_noted(load, text, warning):
    assert warning in load(text).notes[-1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a b\n\n# c\nc\n", "line 4: a link needs two nodes"),
        ("oops\n1 2\n2 3\n", "line 1: a link needs two nodes"),
        ("1 2\nthis is no link\n2 3\n", "line 2: 4 columns"),
        ("a b\nb c d\n", "line 2: .* not two nodes and a weight"),
        ("a,b\nb c\nc,d\n", "line 2: a link needs two nodes with ','"),
        ("a,b\nb,\n", "line 2: a link needs two"),
        ("a,b\n#N/A,c\nb,c\n", "line 2: a link needs two"),
        ('a,b\nb,"c\nc,d\n', "line 2: a quote is not closed"),
        ("source,target\nBonn, DE,Ulm\n", "line 2: 3 columns, but the header has 2"),
        ("e1,a,b\ne2,b,c\n", "line 1: .* name the columns"),
        ("id,von,nach\n1,a,b\n2,b,c\n", "line 1: name the columns"),
        ("1 2 3 4\n2 3\n", "line 1: 4 columns"),
        ("1: 2 3\n2: 3\n", "line 1: a link needs two"),
        ("Hall 1,Hall 2\n", "line 1: cannot tell whether commas or blanks"),
        ("from node to node km\na b 1\nb c 2\n", "line 1: 5 columns"),
        ("# nothing\n", "no nodes or links"),
        ("\n", "empty"),
    ],
)
def test_errors_name_the_file_and_line(load, text, cause):
    with pytest.raises(InputError, match=f"bad.edges.*{cause}"):
        load(text, "bad.edges")


def test_a_first_line_that_may_be_counts_stops_only_a_guess(load):
    text = "3 2\n1 2\n1 3\n"
    with pytest.raises(InputError, match=r"line 1: .* could be a link, or the numbers"):
        load(text)
    topology = load(text, "mesh.edges")
    assert len(topology.links) == 3 and "line 1 was read as a link" in topology.notes[-1]


names = st.text("abé1 ,;'\"", min_size=1, max_size=6).map(lambda name: " ".join(name.split())).filter(bool)


@settings(derandomize=True, max_examples=60, deadline=None, suppress_health_check=list(HealthCheck))
@given(nodes=st.lists(names, min_size=2, max_size=5, unique=True), data=st.data())
def test_what_a_spreadsheet_saves_is_read_back(load, nodes, data):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=data.draw(st.sampled_from(",;\t")))
    writer.writerows([("From", "To"), *((nodes[0], node) for node in nodes[1:])])
    assert load(text.getvalue()).nodes == tuple(nodes)
