"""docs/adding-a-scheme.md is true: its example runs, and it names the whole interface."""

import re
import sys
from pathlib import Path

import pytest

from node.schemes.shapes import assert_complete, cost, simulate
from tercet import InputError
from tercet_node import schemes
from tercet_node.scheme import Code, Endpoint, Scheme

PAGE = (Path(__file__).parents[3] / "docs" / "adding-a-scheme.md").read_text(encoding="utf-8")


@pytest.fixture
def xor(tmp_path, monkeypatch):
    (tmp_path / "xor.py").write_text(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], encoding="utf-8")
    monkeypatch.setattr(schemes, "__path__", [*schemes.__path__, str(tmp_path)])
    yield "xor"
    sys.modules.pop("tercet_node.schemes.xor", None)


def test_the_example_holds_its_bound_and_saves_transmissions(xor):
    results = simulate(xor, "line", delay="extremes", min_size=0)
    assert (results.verdict, results.summary["repair"]["datagrams"]) == ("held", 0)
    assert results.datagrams["bytes"].max() == 24 + results.summary["overhead_bytes"]
    assert cost(results) < cost(simulate("routing", "line"))


def test_the_example_is_repaired(xor):
    assert_complete(simulate(xor, "ring", loss=0.1))


def test_the_example_refuses_what_it_cannot_run(xor):
    with pytest.raises(InputError, match="only lines and rings"):
        simulate(xor, "star")


@pytest.mark.parametrize("interface", [Scheme, Code, Endpoint])
def test_the_page_names_every_part_of_the_interface(interface):
    names = {name for name in (*vars(interface), *interface.__annotations__) if not name.startswith("_")}
    assert names - set(re.findall(r"`(\w+)", PAGE)) == set()
