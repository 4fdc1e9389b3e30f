"""The checks can fail, and an excuse has to be a real one."""

import hashlib
import zlib
from collections import deque

import pytest

import tercet
from tercet.report.text.wording import verdict_sentence
from tercet_node.schemes.coded.line import Line
from tercet_node.testbed.traffic import OutgoingStream

TWO_LINES = "1 3\n3 2\n1 4\n4 2\n"
UNRELATED = "spike,from=1,to=4,at=0,for=150,delay=30"


@pytest.fixture
def two_lines(tmp_path):
    (path := tmp_path / "two.edges").write_text(TWO_LINES)
    return lambda **options: tercet.run(path, sources="1,2", on="sim", size=32, slots=100, **options)


def meddle(monkeypatch, change):
    """Let `change` alter what source 2 decodes on the line through relay 3."""
    receive = Line.receive

    def meddling(self, neighbour, indices, body):
        outcome = receive(self, neighbour, indices, body)
        if neighbour == 2 and self.decoded and self.decoded[0][0] == 0:
            self.decoded[:] = change(list(self.decoded))
        return outcome

    monkeypatch.setattr(Line, "receive", meddling)


def once(change, at=10):
    calls = iter(range(10**6))
    return lambda decoded: change(decoded) if next(calls) == at else decoded


@pytest.mark.parametrize("faults", [[], [UNRELATED]])
def test_a_wrong_code_is_violated(two_lines, monkeypatch, faults):
    meddle(monkeypatch, once(lambda decoded: [(0, decoded[0][1][::-1]), *decoded[1:]]))
    results = two_lines(fault=faults)
    assert (results.verdict, results.summary["corrupt"], results.summary["missing"]) == ("violated", 1, 0)
    assert list(results.messages["status"]).count("corrupt") == 1


def test_a_repeated_message_is_violated(two_lines, monkeypatch):
    meddle(monkeypatch, once(lambda decoded: [decoded[0], *decoded]))
    summary = two_lines().summary
    assert summary["verdict"] == "violated"
    assert summary["repeated"] >= 1


def test_swapped_messages_are_violated(two_lines, monkeypatch):
    swaps = []
    meddle(
        monkeypatch, lambda d: [d[1], d[0], *d[2:]] if len(d) > 1 and not swaps and not swaps.append(1) else d
    )
    summary = two_lines().summary
    assert (summary["verdict"], summary["out_of_order"], summary["corrupt"]) == ("violated", 2, 0)


def test_a_swallowed_message_ends_the_run_as_violated(two_lines, monkeypatch):
    meddle(monkeypatch, once(lambda decoded: decoded[1:]))
    summary = two_lines().summary
    assert summary["verdict"] == "violated"
    assert summary["missing"] > 0
    assert "nothing was delivered" in summary["error"]


def slow_down(monkeypatch, slots):
    """Relay 3 sits on every packet."""
    turn, waiting = Line.turn, deque([None] * slots)

    def slow(self, number, slot):
        packet = turn(self, number, slot)
        if self.neighbours != (0, 1) or self is not slow.__dict__.setdefault("relay", self):
            return packet
        waiting.append(packet)
        return waiting.popleft()

    monkeypatch.setattr(Line, "turn", slow)


@pytest.mark.parametrize("faults", [[], [UNRELATED]])
def test_a_slow_code_is_violated_whatever_another_block_suffers(two_lines, monkeypatch, faults):
    slow_down(monkeypatch, 1)
    results = two_lines(delay="max", load="0.5", fault=faults)
    assert results.verdict == "violated"
    assert results.summary["delivered"] == results.summary["expected"]
    rows = results.messages
    decoded_late = rows["decoded_ms"] - rows["due_ms"] > 10 * rows["bound_slots"]
    assert set(rows["block"][decoded_late & (rows["status"] == "late")]) == {0}


def test_the_unrelated_overrun_alone_is_only_a_broken_assumption(two_lines):
    summary = two_lines(delay="max", load="0.5", fault=UNRELATED).summary
    assert summary["verdict"] == "assumption-broken"
    assert {tuple(entry["nodes"]) for entry in summary["explanations"]} == {("1", "4")}


def test_a_small_overrun_does_not_excuse_a_larger_miss():
    options = {"on": "sim", "delay": "max", "size": 8, "fault": "spike,from=1,to=2,at=0,for=1,delay=6"}
    assert tercet.run("line:5", **options).summary["latency_slots"]["max"] == 18
    assert tercet.run("line:5", **options).verdict == "assumption-broken"
    assert tercet.run("line:5", deadline=15, **options).verdict == "violated"


def test_an_old_overrun_excuses_nothing_once_the_queue_has_drained(two_lines, monkeypatch):
    slow_down(monkeypatch, 1)
    messages = two_lines(delay="max", load="0.5", fault="spike,from=3,to=2,at=4,for=2,delay=12").messages
    own = (messages["source"] == "1") & (messages["block"] == 0)
    assert "excused" in messages["status"][own]
    assert set(messages["status"][own & (messages["due_ms"] > 600)]) == {"late"}


def test_links_are_measured_against_d():
    summary = tercet.run("line:3", on="sim", size=8, link="from=1,to=2,delay=max,max-delay=6").summary
    links = {(link["from"], link["to"]): link for link in summary["links"]}
    slow = links.pop(("1", "2"))
    assert slow["measured_slots"] == slow["injected_slots"] == {"p50": 6, "p99": 6, "max": 6}
    assert slow["overruns"] >= 200
    assert [(link["overruns"], link["measured_slots"]["max"]) for link in links.values()] == [(0, 4)] * 3
    assert summary["verdict"] == "assumption-broken"


def test_a_wrong_sum_with_the_right_crc_is_corrupt(two_lines, monkeypatch):
    def same_crc(decoded):
        (origin, message), *others = decoded
        wrong = (int.from_bytes(message, "little") ^ 0x1DB710641).to_bytes(len(message), "little")
        assert wrong != message
        assert zlib.crc32(wrong) == zlib.crc32(message)
        return [(origin, wrong), *others]

    meddle(monkeypatch, once(same_crc))
    summary = two_lines().summary
    assert (summary["verdict"], summary["corrupt"]) == ("violated", 1)


def test_a_file_is_checked_whole_against_its_original(tmp_path, monkeypatch):
    (letter := tmp_path / "letter").write_bytes(text := bytes(range(250)) * 4)
    options = {"on": "sim", "slots": 0, "size": 100, "send": {"1": str(letter)}}
    sha256 = hashlib.sha256(text).hexdigest()
    assert tercet.run("line:3", **options).summary["files"] == [
        {"source": "1", "destination": "3", "bytes": 1000, "sha256": sha256, "intact": True}
    ]

    # Every message arrives as its source had it, but the source was given them in the wrong order.
    feed = OutgoingStream.feed
    monkeypatch.setattr(OutgoingStream, "feed", lambda self, messages: feed(self, messages[::-1]))
    summary = tercet.run("line:3", **options).summary
    assert (summary["verdict"], summary["corrupt"], summary["files"][0]["intact"]) == ("violated", 0, False)
    assert "1 copy of a file did not arrive whole" in verdict_sentence(summary)


def test_a_fault_after_the_end_is_said_to_have_never_fired(command):
    faults = "--fault", "kill,node=2,at=5000", "--fault", "pause,node=2,at=5,for=2"
    done = command("run", "line:3", "--on", "sim", "--slots", 20, *faults, "--json")
    (note,) = done.json["notes"]
    assert note.startswith("the fault kill,node=2,at=5000 never fired")
    assert note in done.err
