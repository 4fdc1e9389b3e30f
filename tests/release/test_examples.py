"""Python programs that were written from the docs of each release run unchanged."""

import re
import sys
from fractions import Fraction
from pathlib import Path

import pytest

import tercet
from tercet.studies.sweep.study import store_tables
from tercet_node import schemes


def examples_of(release):
    sections = (Path(__file__).with_name(release) / "examples.md").read_text(encoding="utf-8").split("\n## ")
    return {
        section.partition("\n")[0]: re.findall(r"```python\n(.*?)```", section, re.DOTALL)
        for section in sections
    }


@pytest.fixture(params=["1.0.0", "1.1.0"])
def examples(request):
    return examples_of(request.param)


MEMBERS = {
    "Topology": "nodes links sources labels positions notes to_networkx from_networkx to_json without",
    "Plan": "sources cuts h longest_path multicast_rate unicast_rates relays notes to_json blocks",
    "Results": "verdict summary plan topology epochs messages datagrams stalls",
    "SweepResults": "summary runs points latencies",
}


def run(source):
    exec(source, names := {})
    return names


def test_the_api_page(examples, capsys):
    names = run(*examples["python-api"])
    assert capsys.readouterr().out == "1/2\nheld 41.0\n"
    results = names["results"]
    for thing in results.topology, results.plan, results:
        assert isinstance(thing, getattr(tercet, kind := type(thing).__name__))
        assert [name for name in MEMBERS[kind].split() if not hasattr(thing, name)] == []
    (block,) = results.plan.blocks
    assert (block.kind, len(block.paths), len(block.links), block.share) == ("line-star", 3, 6, Fraction(1))


def test_the_longer_example(examples, capsys):
    run(*examples["examples/latency_against_d.py"])
    assert "D = 8: worst 41, bound 41\nwith loss: assumption-broken" in capsys.readouterr().out


def test_topologies_from_python(examples):
    names = run(*examples["topologies"])
    assert (len(names["sources"]), len(names["graph"]), len(names["petersen"].links)) == (3, 49, 15)
    with pytest.raises(run("from tercet.errors import InputError")["InputError"]):
        names["load_topology"]("line:0")


def test_reading_results(examples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tercet.run("line:3", on="sim", slots=5, out="out")
    frames = [run(source)["messages"] for source in examples["results"]]
    assert [sorted(frame["source"]) for frame in frames] == [["1"] * 5 + ["3"] * 5] * 2


@pytest.fixture
def xor(tmp_path, monkeypatch):
    """Release 1.0.0 had students save a scheme among the package's own."""
    (tmp_path / "xor.py").write_text(*examples_of("1.0.0")["adding-a-scheme"], encoding="utf-8")
    monkeypatch.setattr(schemes, "__path__", [*schemes.__path__, str(tmp_path)])
    yield "xor"
    sys.modules.pop("tercet_node.schemes.xor", None)


@pytest.mark.parametrize(("loss", "verdict"), [(0, "held"), (0.1, "assumption-broken")])
@pytest.mark.parametrize("target", ["line:5", "ring:2,3,3"])
def test_the_scheme(xor, target, loss, verdict):
    summary = tercet.run(target, on="sim", scheme=xor, loss=loss, slots=60, size=16, min_size=0).summary
    assert (summary["verdict"], summary["delivered"]) == (verdict, summary["expected"])


@pytest.mark.parametrize(("loss", "verdict"), [(0, "held"), (0.1, "assumption-broken")])
def test_the_scheme_as_a_file(tmp_path, loss, verdict):
    (file := tmp_path / "xor.py").write_text(*examples_of("1.1.0")["adding-a-scheme"], encoding="utf-8")
    summary = tercet.run("ring:2,3,3", on="sim", scheme=str(file), loss=loss, slots=60, size=16).summary
    assert (summary["verdict"], summary["delivered"]) == (verdict, summary["expected"])


def test_the_tutorials_sweep(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tercet.api.store_sweep", lambda results, folder, _: store_tables(results, folder))
    vary = {"loss": [0], "scheme": ["coded", "routing"]}
    swept = tercet.sweep("line:3", vary=vary, seeds=1, size=8, delay="max", jobs=1, out="rate")
    assert isinstance(swept, tercet.SweepResults)
    assert [name for name in MEMBERS["SweepResults"].split() if not hasattr(swept, name)] == []
    run(*examples_of("1.1.0")["tutorial"])
    printed = capsys.readouterr().out
    assert printed == "coded at 0%: 2.00 deliveries a slot\nrouting at 0%: 1.00 deliveries a slot\n"


def test_a_topologys_losses(tmp_path):
    (file := tmp_path / "roofs.csv").write_text("name,x,y\na,0,0\nb,100,0\nc,200,0\n")
    assert len(tercet.load_topology(file, link_range=150).links) == 2
    (file := tmp_path / "links.csv").write_text("from,to,loss\na,b,0.1\nb,a,0.3\n")
    topology = tercet.load_topology(file)
    assert (topology.losses["a", "b"], topology.losses["b", "a"]) == (0.1, 0.3)
    assert topology.loss_method
    assert topology.to_networkx().edges["a", "b"]["loss_from"] == {"a": 0.1, "b": 0.3}
