"""Python programs that were written from the docs of 1.0.0 run unchanged."""

import re
import sys
from fractions import Fraction
from pathlib import Path

import pytest

import tercet
from tercet_node import schemes

_SECTIONS = (Path(__file__).with_name("1.0.0") / "examples.md").read_text(encoding="utf-8").split("\n## ")
EXAMPLES = {
    section.partition("\n")[0]: re.findall(r"```python\n(.*?)```", section, re.DOTALL)
    for section in _SECTIONS
}
MEMBERS = {
    "Topology": "nodes links sources labels positions notes to_networkx from_networkx to_json without",
    "Plan": "sources cuts h longest_path multicast_rate unicast_rates relays notes to_json blocks",
    "Results": "verdict summary plan topology epochs messages datagrams stalls",
}


def run(source):
    exec(source, names := {})
    return names


def test_the_api_page(capsys):
    names = run(*EXAMPLES["python-api"])
    assert capsys.readouterr().out == "1/2\nheld 41.0\n"
    results = names["results"]
    for thing in results.topology, results.plan, results:
        assert isinstance(thing, getattr(tercet, kind := type(thing).__name__))
        assert [name for name in MEMBERS[kind].split() if not hasattr(thing, name)] == []
    (block,) = results.plan.blocks
    assert (block.kind, len(block.paths), len(block.links), block.share) == ("line-star", 3, 6, Fraction(1))


def test_the_longer_example(capsys):
    run(*EXAMPLES["examples/latency_against_d.py"])
    assert "D = 8: worst 41, bound 41\nwith loss: assumption-broken" in capsys.readouterr().out


def test_topologies_from_python():
    names = run(*EXAMPLES["topologies"])
    assert (len(names["sources"]), len(names["graph"]), len(names["petersen"].links)) == (3, 49, 15)
    with pytest.raises(run("from tercet.errors import InputError")["InputError"]):
        names["load_topology"]("line:0")


def test_reading_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tercet.run("line:3", on="sim", slots=5, out="out")
    frames = [run(source)["messages"] for source in EXAMPLES["results"]]
    assert [sorted(frame["source"]) for frame in frames] == [["1"] * 5 + ["3"] * 5] * 2


@pytest.fixture
def xor(tmp_path, monkeypatch):
    """That release had students save a scheme among the package's own."""
    (tmp_path / "xor.py").write_text(*EXAMPLES["adding-a-scheme"], encoding="utf-8")
    monkeypatch.setattr(schemes, "__path__", [*schemes.__path__, str(tmp_path)])
    yield "xor"
    sys.modules.pop("tercet_node.schemes.xor", None)


@pytest.mark.parametrize(("loss", "verdict"), [(0, "held"), (0.1, "assumption-broken")])
@pytest.mark.parametrize("target", ["line:5", "ring:2,3,3"])
def test_the_scheme(xor, target, loss, verdict):
    summary = tercet.run(target, on="sim", scheme=xor, loss=loss, slots=60, size=16, min_size=0).summary
    assert (summary["verdict"], summary["delivered"]) == (verdict, summary["expected"])
