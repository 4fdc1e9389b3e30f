import json

import networkx
import pytest

from tercet.errors import InputError
from tercet.topology import Topology


def node_link(*links, **about):
    return json.dumps(about | {"links": [{"source": "a", "target": "b"} | link for link in links]})


GRAPHML = (
    '<graphml><key id="k" for="edge" attr.name="loss"><default>0.2</default></key>'
    '<graph edgedefault="{}"><edge source="a" target="b">{}</edge></graph></graphml>'
)


@pytest.mark.parametrize(
    ("text", "there", "back", "method"),
    [
        ("source,target,loss\na,b,0.2\n", 0.2, 0.2, "loss"),
        ("source,target,loss\na,b,0.2\nb,a,0.4\n", 0.2, 0.4, "loss"),
        ("source,target,loss\na,b,0.5\na,b,0.2\n", 0.35, 0.35, "loss"),
        ("a b {'loss': 0.5}\na b {'loss': 0.2}\n", 0.2, 0.2, "loss"),
        ("time,src,dst,etx\n1,a,b,1\n2,a,b,4\n2,b,a,4\n", 0.25, 0.5, "ETX"),
        (
            json.dumps([{"time": 1, "src": "a", "dst": "b", "pdr": pdr} for pdr in (1, 0.5)]),
            0.25,
            0.25,
            "delivery",
        ),
        (node_link({"cost": 4096}, metric="ETX"), 0.5, 0.5, "ETX"),
        ("source,target,loss\na,b,20\nb,a,0.5\n", 0.2, 0.005, "loss in percent"),
        ("source;target;Packet loss (%)\na;b;0,5\n", 0.005, 0.005, "loss in percent"),
        ("source target loss\na b 1%\n", 0.01, 0.01, "loss in percent"),
        ("# source target pdr\na b 0.8\n", 0.2, 0.2, "delivery"),
        ("tx,rx,delivery_ratio\na,b,80\n", 0.2, 0.2, "delivery in percent"),
        ("a b {'etx': 4.0}\n", 0.5, 0.5, "ETX"),
        ("from,to,ETX\na,b,0.1\n", 0, 0, "ETX"),
        ("from,to,LQ,NLQ,ETX\na,b,0.5,0.8,2.5\n", 0.2, 0.5, "LQ and NLQ"),
        ("from,to,TQ\na,b,204\nb,a,255\n", 0.2, 0, "TQ"),
        ("from,to,TQ\na,b,0.8\n", 0.2, 0.2, "TQ"),
        ("pdr,a,b,c\na,,0.8,0\nb,0.5,,0\nc,0,0,\n", 0.2, 0.5, "delivery"),
        (node_link({"source_tq": 0.8, "target_tq": 0.5}), 0.2, 0.5, "TQ"),
        (node_link({"source_tq": 0, "target_tq": 0.5}), None, 0.5, "TQ"),
        (node_link({"source_tq": 1, "target_tq": 0.1}, {"source_tq": 0.8, "target_tq": 0.5}), 0.2, 0.5, "TQ"),
        (node_link({"tq": 1.25, "bidirect": True}, directed=False), 0.2, 0.2, "TQ"),
        (node_link({"cost": 1.25}, metric="TQ"), 0.2, 0.2, "TQ"),
        (node_link({"cost": 204}, metric="tq"), 0.2, 0.2, "TQ"),
        (node_link({"cost": 4096, "cost_text": "4.000"}, metric="etx_ff"), 0.5, 0.5, "ETX"),
        (
            node_link({"cost": 2.5, "properties": {"lq": 0.5, "nlq": 0.8}}, metric="ETX"),
            0.2,
            0.5,
            "LQ and NLQ",
        ),
        (node_link({"loss": 0.2}, directed=True), 0.2, None, "loss"),
        (node_link({"data": {"loss": 0.2}}), 0.2, 0.2, "loss"),
        (GRAPHML.format("undirected", ""), 0.2, 0.2, "loss"),
        (GRAPHML.format("directed", '<data key="k">0.4</data>'), 0.4, None, "loss"),
        ("graph [ edge [ source a target b etx 4 ] ]", 0.5, 0.5, "ETX"),
        ("graph { a -- b [loss=0.5]; b -- a [loss=0.2] }", 0.2, 0.2, "loss"),
        ("digraph { edge [loss=0.2]; { edge [loss=0.4]; b -> a } a -> b }", 0.2, 0.4, "loss"),
    ],
)
def test_each_direction_and_its_way_through_json_and_networkx(load, text, there, back, method):
    topology = load(text)
    expected = {way: loss for way, loss in ((("a", "b"), there), (("b", "a"), back)) if loss is not None}
    assert (topology.losses, topology.loss_method) == (pytest.approx(expected), method)
    assert load(json.dumps(topology.to_json())) == topology
    again = Topology.from_networkx(topology.to_networkx())
    assert (again.losses, again.loss_method) == (topology.losses, method)


@pytest.mark.parametrize(
    "text",
    [
        "a b 0.5\n",
        "source,target,weight,cost,path_loss,loss_db,lq\na,b,0.5,2,80,3,0.5\n",
        "source,target,loss\na,b,\n",
        "source,target,loss\na,a,0.5\n",
        node_link({"cost": 2}),
        node_link({"cost": 2}, metric="ff_dat_metric"),
    ],
)
def test_other_figures_are_no_loss(load, text):
    topology = load(text)
    assert (topology.losses, topology.loss_method) == ({}, "")
    assert "loss" not in json.dumps(topology.to_json())


@pytest.mark.parametrize("value", ["high", "-1", "150"])
def test_a_figure_that_cannot_be_a_quality_is_named_and_spoils_no_other(load, value):
    topology = load(f"source,target,loss\na,b,{value}\nb,c,0.2\n")
    assert topology.losses == {("b", "c"): 0.2, ("c", "b"): 0.2}
    assert "the first joins 'a', 'b'" in topology.notes[-1]


def test_without(load):
    topology = load("source,target,loss\na,b,0.1\nb,c,0.2\nc,d,0.3\n").without(["a"], [("d", "c")])
    assert topology.losses == {("b", "c"): 0.2, ("c", "b"): 0.2}


def test_attributes_from_networkx():
    graph = networkx.DiGraph([(1, 2, {"loss": 0.2}), (2, 1, {"loss": 0.4}), (2, 3, {"weight": 0.5})])
    assert Topology.from_networkx(graph).losses == {("1", "2"): 0.2, ("2", "1"): 0.4}


@pytest.mark.parametrize(
    ("text", "quality", "loss", "meaning"),
    [
        ("a b 0.8\n", "delivery", 0.2, "'weight' as delivery"),
        ("a b 0.8\n", "3=pdr", 0.2, "'3' as delivery"),
        ("a b 7 0.8\n", "4=loss", 0.8, "'4' as loss"),
        ("a b {'weight': 4, 'km': 9}\n", "ETX", 0.5, "'weight' as ETX"),
        ("from,to,loss\na,b,0.8\n", "delivery", 0.2, "'loss' as delivery"),
        ("from,to,loss\na,b,0.5\n", "loss-percent", 0.005, "'loss' as loss in percent"),
        ("from,to,loss_pct\na,b,0.5\n", "loss", 0.005, "'loss_pct' as loss in percent"),
        ("from,to,loss,etx\na,b,0.1,4\n", "etx", 0.5, "'etx' as ETX"),
        ("from,to,km,Good Share\na,b,3,0.8\n", "good share=delivery", 0.2, "'Good Share' as delivery"),
        (",from,to,q\n0,a,b,0.8\n", "delivery", 0.2, "'q' as delivery"),
        ("from,to,tq\na,b,5\n", "tq", 250 / 255, "'tq' as TQ"),
        ("from,to,tq\na,b,20\n", "inverse-tq", 0.95, "'tq' as 255/TQ"),
        ("a 0 0.8 0\nb 0.8 0 0\nc 0 0 0\n", "delivery", 0.2, "'weight' as delivery"),
        ('[["a", "b", 0.2]]', "loss", 0.2, "'weight' as loss"),
        (node_link({"cost": 4}), "etx", 0.5, "'cost' as ETX"),
        (node_link({"cost": 0.8}, metric="ETX"), "delivery", 0.2, "'cost' as delivery"),
        (node_link({"properties": {"q": 0.8}}), "q=delivery", 0.2, "'q' as delivery"),
        (node_link({"source_tq": 0, "target_tq": 0.1}), "loss", 0, "'source_tq' and 'target_tq' as loss"),
        ('graph { a -- b [label="4"] }', "etx", 0.5, "'label' as ETX"),
        ("graph [ edge [ source a target b value 4 ] ]", "etx", 0.5, "'value' as ETX"),
        (GRAPHML.format("undirected", ""), "delivery", 0.8, "'loss' as delivery"),
    ],
)
def test_the_user_says_what_a_figure_means(load, text, quality, loss, meaning):
    topology = load(text, quality=quality)
    assert (topology.losses["a", "b"], topology.reading.meaning) == (pytest.approx(loss), meaning)


def test_a_link_that_lacks_the_figure_lends_no_other(load):
    topology = load("from,to,pdr,km\na,b,0.8,3\nb,c,,0.5\n", quality="delivery")
    assert set(topology.losses) == {("a", "b"), ("b", "a")}


def test_a_networkx_graphs_weights_can_be_given_a_meaning():
    topology = Topology.from_networkx(networkx.Graph([(1, 2, {"weight": 4})]), quality="etx")
    assert topology.losses == {("1", "2"): 0.5, ("2", "1"): 0.5}


@pytest.mark.parametrize(
    ("text", "quality", "cause"),
    [
        ("a b 1\n", "rssi", "'rssi' is no meaning .* choose from loss"),
        ("a b\n", "loss", "network: --quality finds no figure on its links"),
        ("from,to,km\na,b,3\n", "pdr=delivery", "no figure 'pdr' on its links, only 'km'"),
        ("from,to,km,q\na,b,3,0.5\n", "loss", "'km', 'q': give --quality COLUMN=MEANING"),
        (node_link({"loss_from": {"a": 0.5}}), "delivery", "losses that Tercet has worked out"),
    ],
)
def test_a_meaning_must_fit_one_figure(load, text, quality, cause):
    with pytest.raises(InputError, match=cause):
        load(text, quality=quality)


@pytest.mark.parametrize(
    ("name", "figures", "first_loss"),
    [
        ("tq", [1.25, 1, 0], 0.2),
        ("tq", [2, 1, 1, 0], 0.5),
        ("tq", [51, 10, 5, 0], 0.8),
        ("tq", [0.8, 0.9, 1.02], 0.2),
        ("pdr", [0.8, 0.9, 1.02], 0.2),
        ("etx", [4096, 102, "INFINITE"], 0.5),
        ("etx", [4, 1, 4096], 0.5),
    ],
)
def test_one_odd_link_does_not_change_the_scale_of_the_others(load, name, figures, first_loss):
    topology = load(f"from,to,{name}\n" + "".join(f"hub,n{at},{one}\n" for at, one in enumerate(figures)))
    assert topology.losses["hub", "n0"] == pytest.approx(first_loss)


@pytest.mark.parametrize(
    ("text", "assumed"),
    [
        ("from,to,loss\na,b,0.1\na,b,0.2\n", "2 figures of 1 direction as samples"),
        (node_link({"tq": 200}, {"tq": 100}), "2 figures of 1 direction as parallel links"),
        ("from,to,loss\na,b,0.1\nb,a,0.2\nb,c,0.1\n", "1 link listed in one direction"),
    ],
)
def test_what_was_assumed_is_said(load, text, assumed):
    (line,) = load(text).reading.assumptions
    assert assumed in line


@pytest.mark.parametrize(
    ("link", "about", "protocol"),
    [
        ({"source_tq": 1 - 96 / 65535}, {}, "Babel"),
        ({"source_tq": 1 - 256 / 65535}, {}, "Babel"),
        ({"source_tq": 0.9, "source_addr": "fe80::1"}, {}, "Babel"),
        ({"source_tq": 0.9}, {"routing_algo": "BATMAN_V"}, "BATMAN V"),
        ({"source_tq": 0.9, "throughput": 48100}, {}, "BATMAN V"),
        ({"source_tq": 254 / 255}, {"routing_algo": "BATMAN_IV", "site": "Babelsberg"}, None),
        ({"loss": 0.1, "throughput": 48100}, {}, None),
    ],
)
def test_a_tq_that_is_no_delivery_ratio_gets_a_warning(load, link, about, protocol):
    notes = load(node_link(link, **about)).notes
    assert [f"seems to run {protocol}," in note for note in notes] == [True] * bool(protocol)
