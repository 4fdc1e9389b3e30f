"""Schemes on the `Code` interface of each release run unchanged. The files in schemes/ are records."""

import shutil
import sys
from pathlib import Path

import pytest

import tercet
from marks import slow
from node.schemes.shapes import assert_complete, simulate
from tercet_node import scheme, schemes
from tercet_node.release_1_0 import code as adapter

SAMPLE, HALVES, TODAYS = (
    Path(__file__).with_name("schemes") / f"{name}.py"
    for name in ("scheme_for_1_0", "halves_for_1_0", "code_of_1_2")
)
CODES = [(SAMPLE, "line:2"), (HALVES, "line:4"), (TODAYS, "line:2")]
each_code = pytest.mark.parametrize(("file", "target"), CODES, ids=[file.stem for file, _ in CODES])
# What docs/adding-a-scheme.md promises, beyond the members that the schemes above use.
PROMISED = {
    "Code": "laps rests sends_apart backlog offer floors turn receive",
    "Scheme": "stride bound header_bits endpoint refusal phase reach",
}


@each_code
def test_it_holds(file, target):
    results = simulate(file, target, delay="extremes", min_size=0)
    assert_complete(results)
    assert results.verdict == "held"


@each_code
@pytest.mark.parametrize(
    "trouble",
    [
        {"loss": 0.15},
        slow({"loss": 0.1, "slots": 1000}),
        slow({"loss": 0.2, "burst": 4, "duplicate": 0.1, "corrupt": 0.05, "slots": 200}),
        slow({"loss": 0.2, "fec": "4:1", "slots": 200}),
        slow({"loss": 0.1, "size": 65_400}),
        slow({"fault": ["cut,from=1,to=2,at=10,for=60", "pause,node=2,at=90,for=20"], "slots": 200}),
    ],
    ids=str,
)
def test_it_is_repaired(file, target, trouble):
    results = simulate(file, target, **trouble)
    assert_complete(results)
    assert results.summary["repair"]["datagrams"]


@pytest.mark.slow
@each_code
@pytest.mark.parametrize("slot", ["10ms", 0])
def test_it_is_repaired_on_processes(file, target, slot):
    assert_complete(tercet.run(target, scheme=file, slot=slot, slots=60, size=24, loss=0.1))


@pytest.mark.slow
def test_a_code_of_the_first_release_shares_relays_and_outlives_one():
    assert_complete(simulate(HALVES, "shared source", loss=0.1))
    results = simulate(HALVES, "cycle:6", sources="1,4", fault="kill,node=2,at=20", slots=80, loss=0.05)
    assert_complete(results)
    assert len(results.epochs) == 2


def test_without_loss_the_adapter_adds_nothing():
    results = simulate(HALVES, "line:4", delay="extremes", slots=100)
    assert set(results.datagrams["kind"]) == {"data"}
    assert results.datagrams["bytes"].max() == 24 + results.summary["overhead_bytes"]


def test_a_message_may_look_like_a_repair(tmp_path):
    (file := tmp_path / "marks").write_bytes(adapter._MARK * 60)
    results = simulate(SAMPLE, "line:2", send=f"1={file}", loss=0.1)
    assert [copy["intact"] for copy in results.summary["files"]] == [True]


def test_it_may_lie_among_the_packages_own(tmp_path, monkeypatch):
    """That is where release 1.0.0 had students save it."""
    shutil.copy(SAMPLE, tmp_path / "direct.py")
    monkeypatch.setattr(schemes, "__path__", [*schemes.__path__, str(tmp_path)])
    try:
        assert_complete(simulate("direct", "line:2", loss=0.1))
    finally:
        sys.modules.pop("tercet_node.schemes.direct", None)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            "sent(self.n,",
            "sent(self.n << 30,",
            "line 27, in Direct.turn: ValueError: rank 1,073,741,824 is too far",
        ),
        (
            "(Outbox(lane, self.peer),)",
            "(Outbox(lane, self.peer, 5), Outbox(lane, self.peer))",
            "more outboxes",
        ),
    ],
)
def test_what_todays_feedback_cannot_carry_is_named(tmp_path, old, new, cause):
    (file := tmp_path / "beyond.py").write_text(SAMPLE.read_text().replace(old, new))
    assert cause in simulate(file, "line:2").summary["error"]


def test_todays_interface_has_every_promised_name():
    for interface, names in PROMISED.items():
        assert [name for name in names.split() if not hasattr(getattr(scheme, interface), name)] == []
    assert len({scheme.USED, scheme.OVERTAKEN, scheme.STALE}) == 3
