"""k7, TOSSIM, Zigbee2MQTT and pivot tables."""

import json
import random
from pathlib import Path

import networkx
import pytest

from tercet.errors import InputError

SAMPLES = Path(__file__).parent / "samples"
K7 = '{"location": "roof", "channels": [11, 12]}\ndatetime,src,dst,channel,mean_rssi,pdr,tx_count\n'
WHEN = "2025-01-05T09:00:00.0"


def pairs(links):
    return set(map(frozenset, links))


def test_k7_averages_over_channels_and_links_only_pairs_that_heard_each_other(load):
    rows = ["0,1,11,-60,1.0", "0,1,12,None,0.0", "1,0,11,-70,0.8,9", "0,2,11,None,0.0", "1,,11,-70,0.5"]
    topology = load(K7 + "".join(f"{WHEN},{row}\n" for row in rows))
    assert (topology.nodes, topology.links) == (("0", "1", "2"), (("0", "1"),))
    assert topology.losses == pytest.approx({("0", "1"): 0.5, ("1", "0"): 0.2})


def test_tossim_links_only_what_is_above_the_receivers_noise(load):
    topology = load(
        "gain 0 1 -90\ngain 0 2 -120\ngain 2 0 -121\nnoise 0 -105 4\nnoise 2 -105 4\nnoise 7 -99 4\n"
    )
    assert (topology.nodes, topology.links) == (("0", "1", "2", "7"), (("0", "1"),))
    assert "left out 2 gains" in topology.notes[0]


def test_zigbee_in_the_bridges_response_with_an_unknown_neighbour(load):
    network = json.loads((SAMPLES / "zigbee-a.json").read_text())
    network["links"].append(network["links"][0] | {"source": {"ieeeAddr": "0x" + "f" * 16}})
    topology = load(json.dumps({"data": {"type": "raw", "value": network}, "status": "ok"}))
    names = topology.labels
    assert [(names[u], names[v]) for u, v in topology.links] == [("hall", "Coordinator"), ("porch", "hall")]


@pytest.mark.parametrize("name", ["k7-a.k7", "tossim-a.txt", "pivot-a.csv", "samples-a.csv"])
@pytest.mark.parametrize(
    "change",
    [
        lambda text: "# measured in May\n" + text,
        lambda text: text.replace("\n", "  \n\n"),
        lambda text: text.replace(",", ";").replace("\t", ";").replace(".", ","),
        lambda text: text.replace("\t", "   ").replace(",", ", "),
    ],
    ids=["comment", "blank lines", "semicolons", "blanks"],
)
def test_ordinary_variants(load, name, change):
    text = (SAMPLES / name).read_text()
    assert load(change(text)) == load(text)


@pytest.mark.parametrize("seed", range(30))
def test_what_pandas_pivots(load, seed):
    draw = random.Random(seed)
    size = draw.choice([5, 8, 40])
    names = draw.choice([range(size), [f"n{node}" for node in range(size)]])
    receivers = names[-draw.choice([3, size - 1]) :]
    ratios = {(u, v): draw.randint(1, 99) / 100 for u in names for v in draw.sample(receivers, 2) if u != v}
    graph = networkx.DiGraph((u, v, {"pdr": ratio}) for (u, v), ratio in ratios.items())
    text = networkx.to_pandas_edgelist(graph).pivot(index="source", columns="target", values="pdr").to_csv()
    assert pairs(load(text).links) == pairs((str(u), str(v)) for u, v in ratios)
    losses = load(text, quality="delivery").losses
    assert all(losses[str(u), str(v)] == pytest.approx(1 - ratio) for (u, v), ratio in ratios.items())


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("src,G,H\na,0.9,\nb,0.5,0.7\n", ["aG", "bG", "bH"]),
        ("src,b,c\na,-70,-80\nb,,-75\nd,,-60\n", ["ab", "ac", "bc", "dc"]),
        ("src,a,b,c\na,,0.5,\nb,0.5,,\nc,,,\n", ["ab"]),
        ("src,hop,pdr\n1,2,0.5\n2,3,0.4\n", ["12", "23"]),
    ],
    ids=["gateways", "signal strengths", "no triangle", "no pivot"],
)
def test_pivots(load, text, links):
    assert pairs(load(text).links) == pairs(links)


def test_a_zero_in_a_pivot_may_be_a_perfect_link(load):
    text = "src,b,c\na,0.0,0.1\nb,,0.2\n"
    assert "--quality loss" in load(text).notes[-1]
    assert len(load(text, quality="loss").links) == 3
    assert "0 too" in load("0 0.1 0\n0.1 0 0.2\n0 0.2 0\n", quality="loss").notes[-1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "src,b,c,All\na,0.9,,0.9\nb,,0.5,0.5\nAll,0.9,0.5,0.7\n",
            "line 4: 'All' looks like the table's sum",
        ),
        (",0,1\n0,5,7\n1,7,9\n2,9,5\n", "line 1"),
        ("source,9\n7,0.23\n8,0.5\n", "if it is a pivot table, give --format matrix"),
        ("gain 0 1 -60\ngain 1 x -60\n", "line 2: expected TOSSIM's"),
        (K7 + f"{WHEN},0\n", "line 3: the header has 7 columns"),
        ('{"nodes": [{"ieeeAddr": "0x1"}, {}], "links": []}', "needs an 'ieeeAddr'"),
    ],
)
def test_errors(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)
