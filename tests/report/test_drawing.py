import re
from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

import tercet
from report import hostile
from report.pages import svg_words
from tercet.phrases import legible
from tercet.report.analysis.layout import lay_out, parted
from tercet.report.plots.drawing import plan_picture
from tercet.report.plots.picture import COLOURS, render


def drawn(topology, **options):
    return render(plan_picture(topology, tercet.plan(topology, **options)), "svg").decode()


def block_paths(svg):
    """The style and points of each block, without the legend."""
    axes = ElementTree.fromstring(svg).find(".//{*}g[@id='axes_1']")
    paths = [(path.get("style", ""), path.get("d")) for path in axes.iterfind(".//{*}path")]
    return [path for path in paths if any(colour.lower() in path[0] for colour in COLOURS)]


@pytest.mark.parametrize(("name", "start"), [("a.svg", b"<?xml"), ("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_the_extension_chooses_the_format(command, tmp_path, name, start):
    done = command("plan", hostile.write_topology(tmp_path), "--draw", name, "--json")
    assert (done.status, done.json["h"]) == (0, 1)
    assert (tmp_path / name).read_bytes().startswith(start)
    assert b"/Type3" not in (tmp_path / name).read_bytes()


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("a.jpg", ".svg, .png, .pdf"),
        ("", ".svg"),
        ("absent/a.svg", "no folder absent"),
        ("dir.svg", "is a folder"),
    ],
)
def test_a_bad_name_is_refused_before_the_target_is_read(command, tmp_path, name, cause):
    (tmp_path / "dir.svg").mkdir()
    done = command("plan", "no-such-topology", "--draw", name)
    assert (done.status, done.out) == (2, "")
    assert cause in done.err


def test_the_drawing_names_every_node_and_block():
    words = svg_words(drawn(tercet.load_topology("demo")))
    assert {str(node) for node in range(1, 12)} < set(words)
    assert {"source", "Block 1: ring, rate 1", "Block 2: line-star with hub 4, rate 1/2"} < set(words)


def test_each_of_many_blocks_has_its_own_look():
    topology = tercet.load_topology("er:30,0.6")
    styles = [style for style, _ in block_paths(drawn(topology))]
    assert len(set(styles)) == len(tercet.plan(topology).blocks) > len(COLOURS)


def test_blocks_that_share_a_link_do_not_cover_each_other():
    paths = block_paths(drawn(tercet.load_topology("star"), unicast_rates="1/4,1/4,1/2"))
    assert len(paths) == 3
    for (_, one), (_, other) in combinations(paths, 2):
        assert not set(re.findall(r"[\d.]+ [\d.]+", one)) & set(re.findall(r"[\d.]+ [\d.]+", other))


def test_given_coordinates_are_kept_and_missing_ones_are_put_near_their_neighbours():
    whole = tercet.load_topology("demo")
    given = {node: place for node, place in whole.positions.items() if node != "5"}
    layout = lay_out(replace(whole, positions=given), [tercet.plan(whole)])
    at = {node: layout.places[row] for node, row in layout.nodes.items()}
    scales = [
        (at[node] - at["1"]) / (complex(*given[node]) - complex(*given["1"])) for node in given if node != "1"
    ]
    assert np.allclose(scales, abs(scales[0]))
    assert abs(at["5"] - (at["2"] + at["4"]) / 2) < 0.05


@pytest.mark.parametrize("place", [None, (3.0, 3.0)])
@pytest.mark.parametrize("target", ["line:2", "line:900", "geometric:200,0.15"])
def test_without_useful_coordinates_every_node_gets_a_place_of_its_own(target, place):
    topology = tercet.load_topology(target)
    topology = replace(topology, positions=dict.fromkeys(topology.nodes, place) if place else {})
    layout = lay_out(topology, [tercet.plan(topology)])
    assert np.isfinite(layout.places).all()
    assert len(set(layout.places.round(3))) == len(topology.nodes)


def test_nodes_on_one_spot_are_parted():
    places = parted(np.zeros(12, complex), 20)
    assert min(abs(a - b) for a, b in combinations(places, 2)) > 18


@pytest.mark.parametrize("with_coordinates", [True, False])
def test_a_huge_network_gives_a_small_drawing_that_says_what_it_leaves_out(with_coordinates):
    topology = tercet.load_topology("grid:100x100")
    svg = drawn(topology if with_coordinates else replace(topology, positions={}))
    assert len(svg) < 400_000
    assert any(re.match(r"idle node \([\d,]+ of 9,\d+ shown", word) for word in svg_words(svg))


def test_names_stay_text_whatever_the_users_matplotlibrc_says(tmp_path):
    with matplotlib.rc_context({"text.usetex": True}):
        svg = drawn(tercet.load_topology(hostile.write_topology(tmp_path)))
    assert {*map(legible, hostile.SOURCES), hostile.HUB, r"\x01\x1b[31m", "_東京"} < set(svg_words(svg))
    assert "<script" not in svg
