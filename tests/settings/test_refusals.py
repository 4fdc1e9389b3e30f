"""A value that an option cannot take is refused with the option's name and the cause."""

import pytest

from tercet.errors import InputError
from tercet.settings.options import MAX_REPEATS, parse_options
from tercet.settings.scenario import read_scenario


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("schemes", [], "names no scheme"),
        ("fault", ["kill,node=1,at=1"] * (MAX_REPEATS + 1), "at most 10,000 times"),
        ("fault", "kill,node=1,at=1,at=2", "at is given twice"),
        ("delay", "trace", "write trace:FILE"),
        ("delay", "max:3", "takes nothing after it"),
        ("send", "file.txt", "expected a node's name"),
        ("clock_offset", "1=1e9s", "at most three years"),
        ("forward", "1 9000", "expected A PORT B HOST:PORT"),
        ("bind", True, "expected text"),
        ("loss", -0.1, "must not be negative"),
        ("loss", 2, "at most 1"),
        ("range", 0, "more than 0"),
        ("slot", "1h", "expected a duration"),
        ("vary", {"loss": [{"a": 1}]}, "not as the table"),
    ],
)
def test_options(name, value, cause):
    with pytest.raises(InputError, match=f"^{name}: .*{cause}"):
        parse_options({name: value})


@pytest.mark.parametrize(
    ("text", "cause"),
    [("sweep = 3", "sweep must be a table"), ("seeds = 2\n[sweep]\nseeds = 3", "seeds is given twice")],
)
def test_scenarios(tmp_path, text, cause):
    (path := tmp_path / "a.toml").write_text(f'topology = "demo"\n{text}\n')
    with pytest.raises(InputError, match=cause):
        read_scenario(path)
