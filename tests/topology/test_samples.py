"""Small files in each format that once became a network which does not exist, or were refused."""

from pathlib import Path

import networkx
import pytest

import tercet
from tercet.errors import InputError
from tercet.topology import choose_sources, load_topology

SAMPLES = Path(__file__).parent / "samples"
SIZES = {
    "batadv-dot-a.dot": (3, 3),
    "batadv-json-a.json": (3, 3),
    "core-a.xml": (4, 4),
    "dead-link.json": (4, 4),
    "half-a-link.json": (3, 3),
    "inet-a.txt": (4, 4),
    "matrix-diagonal-a.txt": (4, 4),
    "matrix-labelled-a.csv": (4, 5),
    "matrix-plain-a.txt": (4, 5),
    "miniedit-a.mn": (4, 3),
    "olsr-hna-a.dot": (4, 3),
    "olsr-info-a.json": (4, 4),
    "pajek-a.net": (4, 4),
    "rocketfuel-a.cch": (4, 4),
    "tossim-a.txt": (5, 4),
    "samples-a.csv": (3, 3),
    "olsrv2-a.json": (4, 3),
    "k7-a.k7": (3, 2),
    "zigbee-a.json": (3, 2),
    "pivot-a.csv": (4, 4),
    "dead-tq-a.json": (6, 6),
    "raw-cost-a.json": (4, 3),
    "pieces-a.edges": (10, 7),
    "loop-a.edgelist": (4, 3),
}


@pytest.mark.parametrize("name", SIZES)
def test_size_whatever_the_name_and_encoding(load, name):
    topology = load_topology(SAMPLES / name)
    assert (len(topology.nodes), len(topology.links)) == SIZES[name]
    saved_on_windows = load((SAMPLES / name).read_text().replace("\n", "\r\n").encode("utf-16"))
    assert (saved_on_windows.nodes, saved_on_windows.links) == (topology.nodes, topology.links)


@pytest.mark.parametrize("name", SIZES)
def test_the_format_that_was_read_can_be_stated_under_any_name(load, name):
    topology = load_topology(SAMPLES / name)
    stated = load((SAMPLES / name).read_text(), "misnamed.gml", format=topology.reading.format)
    assert (stated.nodes, stated.links, stated.losses) == (topology.nodes, topology.links, topology.losses)


@pytest.mark.parametrize(("name", "tool"), [("imunes-a.imn", "IMUNES"), ("babeld-a.txt", "babeld")])
def test_what_is_not_read_is_refused_by_name(load, name, tool):
    with pytest.raises(InputError, match=tool):
        load((SAMPLES / name).read_text())


@pytest.mark.parametrize(
    ("name", "sources", "relays"),
    [
        ("tossim-a.txt", ("0", "4"), 3),
        ("samples-a.csv", ("a", "c"), 1),
        ("dead-tq-a.json", ("02:00:00:00:00:00", "02:00:00:00:00:03"), 2),
        ("raw-cost-a.json", ("192.0.2.1", "192.0.2.4"), 2),
    ],
)
def test_plans(name, sources, relays):
    plan = tercet.plan(SAMPLES / name, sources=sources, link_quality=name != "tossim-a.txt")
    assert (plan.h, len(plan.relays)) == (1, relays)


@pytest.mark.parametrize(
    ("name", "losses"),
    [
        ("samples-a.csv", [0.1, 0.1, 0.76]),
        ("k7-a.k7", [0.04, 0.2]),
        ("dead-tq-a.json", [0, 1 - 1 / 1.02, 1 - 1 / 1.1, 0.2, 0, 1]),
        ("raw-cost-a.json", [0, 1 - 1.25**-0.5, 1 - 2**-0.5]),
        ("tossim-a.txt", []),
        ("zigbee-a.json", []),
        ("pivot-a.csv", []),
    ],
)
def test_losses(name, losses):
    topology = load_topology(SAMPLES / name)
    assert [topology.losses[link] for link in topology.links if topology.losses] == pytest.approx(losses)


def test_olsrv2s_announced_prefixes_are_never_sources():
    sources = choose_sources(load_topology(SAMPLES / "olsrv2-a.json"), count=4)
    assert sorted(sources) == [f"id_192.0.2.{router}" for router in (1, 2, 3, 4)]


# With a range, the numbers of a list that has no header may be positions.
@pytest.mark.parametrize("name", sorted(SIZES.keys() - {"pieces-a.edges", "loop-a.edgelist"}))
def test_a_range_is_refused_beside_links(name):
    with pytest.raises(InputError, match="--range is for a list of positions"):
        load_topology(SAMPLES / name, link_range=50)


@pytest.mark.parametrize(
    ("name", "sources", "cut"),
    [
        ("batadv-dot-a.dot", ("02:00:00:00:01:01", "02:00:00:00:02:01"), 2),
        ("batadv-dot-a.dot", ("02:00:00:00:02:01", "02:00:00:00:03:01"), 2),
        ("olsr-hna-a.dot", ("192.0.2.1", "192.0.2.4"), 1),
        ("dead-link.json", ("a", "b"), 2),
    ],
)
def test_cuts(name, sources, cut):
    assert networkx.edge_connectivity(load_topology(SAMPLES / name).to_networkx(), *sources) == cut


@pytest.mark.parametrize("name", ["positions-a.csv", "positions-c.csv"])
def test_positions_need_a_range(name):
    with pytest.raises(InputError, match="give --range"):
        load_topology(SAMPLES / name)
    assert len(load_topology(SAMPLES / name, link_range=40).links) == 7


def test_half_a_link_is_a_warning():
    (note,) = load_topology(SAMPLES / "half-a-link.json").notes
    assert note.startswith("skipped 1 link with an end missing")


def test_a_dead_link_loses_nearly_all():
    topology = load_topology(SAMPLES / "dead-link.json")
    assert topology.loss_method == "ETX"
    assert topology.losses["x", "b"] == topology.losses["b", "x"] == 1 - 1 / 64
    assert topology.losses["a", "y"] == topology.losses["y", "a"] == pytest.approx(1 - 1 / 1.1)
