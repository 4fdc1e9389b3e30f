"""A standing set of deliberately broken nodes. Loss must hide none of them."""

from random import Random

import pytest

import tercet
from marks import slow
from tercet.report.text.wording import verdict_sentence
from tercet_node.link import passage
from tercet_node.link.outbox import Outbox
from tercet_node.link.outcomes import STALE
from tercet_node.protocol.core import Core
from tercet_node.protocol.path_link_layer import PathLinkLayer
from tercet_node.protocol.wide import WideFormat
from tercet_node.testbed.injection import Injector
from tercet_node.testbed.node import Node

LOSSES = [0, 0.01, 0.05]
TARGETS = ["line:5", "line-star:1,2,3"]


def judged(target, loss, **options):
    options = {"on": "sim", "slots": 500, "size": 8, "load": "0.5", "delay": "max", "loss": loss} | options
    return tercet.run(target, **options).summary


def _at(layer):
    """Node number 3 is a relay on the line, and the hub of the line-star."""
    return next(node for node in layer._short_formats if node not in layer.code.neighbours)


def refuses_good_datagrams(monkeypatch):
    receive, calls = PathLinkLayer.receive, iter(range(10**9))
    monkeypatch.setattr(
        PathLinkLayer,
        "receive",
        lambda layer, *given: STALE if _at(layer) == 3 and next(calls) % 40 == 7 else receive(layer, *given),
    )


def holds_messages(monkeypatch):
    """For two slots, before it looks at them. The records show that they came on time."""
    receive, turn, held = PathLinkLayer.receive, PathLinkLayer.turn, []

    def late_turn(layer, number, slot, out):
        while _at(layer) == 3 and held and held[0][0] <= slot:
            receive(layer, *held.pop(0)[1])
        turn(layer, number, slot, out)

    def late_receive(layer, *given):
        return held.append((layer._slot + 3, given)) or 0 if _at(layer) == 3 else receive(layer, *given)

    monkeypatch.setattr(PathLinkLayer, "turn", late_turn)
    monkeypatch.setattr(PathLinkLayer, "receive", late_receive)


def repairs_slowly(monkeypatch):
    """It waits ten times as long as it should, with feedback or without."""
    start = Outbox.__init__

    def sluggish(self, *given, **named):
        start(self, *given, **named)
        self._hop_slots *= 10
        self._timeout_slots *= 10

    monkeypatch.setattr(Outbox, "__init__", sluggish)


def sends_twice_in_a_slot(monkeypatch):
    turn = PathLinkLayer.turn

    def twice(layer, number, slot, out):
        turn(layer, number, slot, out)
        if _at(layer) == 3 and slot == 100:
            out += [layer._status([layer.code.neighbours[0]], slot + extra) for extra in (0, 1)]

    monkeypatch.setattr(PathLinkLayer, "turn", twice)


def changes_a_payload(monkeypatch):
    put = passage.Passage.put
    monkeypatch.setattr(
        passage.Passage,
        "put",
        lambda self, n, unit: put(
            self, n, unit ^ n if n == 9 and isinstance(unit, int) and not self[0] else unit
        ),
    )


def skips_ticks(monkeypatch):
    """It even records that it has missed them, as a node on a stalled host would."""
    tick = Node.tick
    monkeypatch.setattr(
        Node,
        "tick",
        lambda node, slot: [] if node.setup.node == 3 and slot % 50 in (7, 8) else tick(node, slot),
    )


def drops_without_a_record(monkeypatch):
    receive, chance = Node.receive, Random(1)
    monkeypatch.setattr(
        Node,
        "receive",
        lambda node, *given: (
            None if node.setup.node == 3 and chance.random() < 0.05 else receive(node, *given)
        ),
    )


def releases_late(monkeypatch):
    """By three slots."""
    release = Injector.release
    monkeypatch.setattr(
        Injector, "release", lambda own, slot: release(own, slot - 3 * own._name.endswith("/3"))
    )


# On a real host these three could be the host's doing. In the simulator they cannot.
UNINJECTED = {skips_ticks: "missed_slots", drops_without_a_record: "lost", releases_late: "slow"}
FLAWS = {
    refuses_good_datagrams: "late_unexplained",
    holds_messages: "late_unexplained",
    repairs_slowly: "late_unexplained",
    sends_twice_in_a_slot: "crowded_slots",
    changes_a_payload: "corrupt",
}


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("target", TARGETS)
def test_a_sound_node_is_never_violated(target, loss):
    assert judged(target, loss)["verdict"] == ("assumption-broken" if loss else "held")


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("flaw", FLAWS, ids=lambda flaw: flaw.__name__)
def test_a_broken_node_is_violated_wherever_its_flaw_acts(flaw, target, loss, monkeypatch):
    flaw(monkeypatch)
    summary = judged(target, loss)
    acts = loss or flaw is not repairs_slowly
    assert (summary["verdict"], summary[FLAWS[flaw]] > 0) == ("violated" if acts else "held", bool(acts))


@pytest.mark.parametrize("loss", [0, 0.02, 0.1])
@pytest.mark.parametrize("flaw", UNINJECTED, ids=lambda flaw: flaw.__name__)
@pytest.mark.parametrize(
    ("target", "options"),
    [
        ("line:5", {}),
        slow("line-star:1,2,3", {"delay": "uniform", "load": "1"}),
        slow("line:5", {"scheme": "rlnc"}),
        slow("line:5", {"scheme": "routing", "fec": "4:2"}),
        slow("cycle:4", {"source_count": 4}),
    ],
)
def test_in_the_simulator_a_cause_that_was_not_injected_is_violated(target, options, flaw, loss, monkeypatch):
    flaw(monkeypatch)
    summary = judged(target, loss, slots=150, **options)
    assert (summary["verdict"], summary["uninjected"][UNINJECTED[flaw]] > 0) == ("violated", True)
    assert "although nothing injected that" in verdict_sentence(summary)
    assert {entry["cause"] for entry in summary["explanations"]} <= ({"loss"} if loss else set())


@pytest.mark.parametrize("flaw", UNINJECTED, ids=lambda flaw: flaw.__name__)
def test_a_fault_on_the_same_node_covers_only_its_own_slots(flaw, monkeypatch):
    options = {"slots": 150, "fault": "pause,node=3,at=20,for=10"}
    sound = judged("line:5", 0, **options)
    assert (sound["verdict"], set(sound["uninjected"].values())) == ("assumption-broken", {0})
    flaw(monkeypatch)
    assert judged("line:5", 0, **options)["uninjected"][UNINJECTED[flaw]] > 0


@pytest.mark.parametrize(
    ("flaw", "scheme"), [(repairs_slowly, "routing"), (repairs_slowly, "sync"), (holds_messages, "sync")]
)
def test_the_other_schemes_are_held_to_the_same(flaw, scheme, monkeypatch):
    flaw(monkeypatch)
    assert judged("line:5", 0.01, scheme=scheme, max_delay=1)["verdict"] == "violated"


def test_a_slow_timer_alone_is_found_where_no_later_datagram_shows_the_gap(monkeypatch):
    start = Outbox.__init__

    def sluggish(self, *given, **named):
        start(self, *given, **named)
        self._timeout_slots *= 10

    monkeypatch.setattr(Outbox, "__init__", sluggish)
    assert judged("line:5", 0.05, load="0.02", slots=3000)["verdict"] == "violated"


def test_feedback_that_fills_no_gaps_is_violated(monkeypatch):
    """The timer then repairs one unit in each round trip, which a burst shows up."""
    read = WideFormat.read

    def without_gaps(self, *given):
        wide = read(self, *given)
        return wide and wide._replace(
            feedback=[(box, said._replace(horizon=0)) for box, said in wide.feedback]
        )

    options = {"fault": "cut,from=2,to=3,at=50,for=40", "slots": 200}
    sound = judged("line:5", 0, **options)
    monkeypatch.setattr(WideFormat, "read", without_gaps)
    assert judged("line:5", 0, **options)["verdict"] == "violated" != sound["verdict"]


@pytest.mark.parametrize("target", ["line:5", "demo"])
@pytest.mark.parametrize("kept", [4, 7])
def test_without_a_fault_a_node_that_forgets_too_soon_cannot_blame_the_link(target, kept, monkeypatch):
    monkeypatch.setattr(passage, "kept_units", lambda lane: kept)
    summary = tercet.run(target, on="sim", size=8, delay="max").summary
    assert (summary["verdict"], summary["explanations"]) == ("violated", [])


def test_giving_a_sound_link_up_excuses_nothing(monkeypatch):
    monkeypatch.setattr(
        Core, "silent_since", lambda core, slot: {3} & {*core.neighbours} if slot > -50 else set()
    )
    summary = tercet.run("demo", on="sim", size=8, load="0.4").summary
    assert len(summary["epochs"]) > 1
    assert (summary["verdict"], summary["explanations"]) == ("violated", [])


def test_a_replan_excuses_only_the_wait_for_the_new_plan(monkeypatch):
    options = {"on": "sim", "size": 8, "load": "0.2", "delay": "max", "fault": "kill,node=7,at=50"}
    assert tercet.run("demo", **options).verdict == "assumption-broken"
    tick = Core.tick
    monkeypatch.setattr(Core, "tick", lambda core, slot: [] if 51 <= slot < 66 else tick(core, slot))
    assert tercet.run("demo", **options).verdict == "violated"


def test_a_node_cannot_excuse_itself_by_saying_that_its_window_was_full(monkeypatch):
    turn = PathLinkLayer.turn

    def idle(layer, number, slot, out):
        if _at(layer) == 3 and 100 <= slot < 170:
            layer.blocked = list(layer.code.neighbours)
        else:
            turn(layer, number, slot, out)

    monkeypatch.setattr(PathLinkLayer, "turn", idle)
    assert judged("line:5", 0, fault="cut,from=1,to=2,at=20,for=1")["verdict"] == "violated"
    # Nor does the loss on another lane count.
    assert judged("ring:2,2,2", 0, link="from=3,to=6,loss=0.3")["verdict"] == "violated"
