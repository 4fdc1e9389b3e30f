import pytest

from node.schemes.shapes import simulate
from tercet import InputError
from tercet.experiment.prepare import prepare
from tercet.settings.options import Settings
from tercet_node.link.outcomes import STALE, USED
from tercet_node.protocol.core import Core
from tercet_node.wire import tag


@pytest.mark.parametrize(
    ("target", "bound"),
    [("line:6", 5), ("star", 3), ("line-star:2,1,1", 4), ("line-star:1,2,5", 8), ("line-star:3,4,3", 8)],
)
def test_a_line_decodes_in_l_slots_and_a_line_star_in_one_more_with_no_header(target, bound):
    summary = simulate("sync", target).summary
    assert summary["verdict"] == "held"
    assert summary["latency_slots"]["max"] == summary["bound_slots"] == bound
    assert summary["header_bits"] == 0


def test_any_other_delay_bound_is_refused_with_the_reason():
    with pytest.raises(InputError, match=r"no index.*exactly one slot, and D is 2"):
        simulate("sync", "star", max_delay=2)


def test_a_node_waits_for_its_neighbour_and_the_check_tells_steps_apart():
    experiment = prepare(Settings("line:2", scheme="sync", on="sim"))
    addresses = dict.fromkeys((0, 1), ("127.0.0.1", 9))

    def start(node):
        return Core(experiment.roles(experiment.first, node, addresses), bytes(32), True, 8)

    first, second = start(0), start(1)
    for slot in range(5):
        (ours,), (theirs,) = first.tick(slot), second.tick(slot)
        assert second.receive(0, ours.datagram, tag(ours.datagram), 0) == USED
        assert first.receive(1, theirs.datagram, tag(theirs.datagram), 0) == USED
    assert len(first.tick(5)) == 1
    assert first.tick(6) == []
    assert start(1).receive(0, ours.datagram, tag(ours.datagram), 0) == STALE


def test_empty_steps_keep_to_the_clock_when_free_running():
    experiment = prepare(Settings("line:2", scheme="sync", slot=0))
    roles = experiment.roles(experiment.first, 0, {1: ("127.0.0.1", 9)})
    (code,) = experiment.scheme.endpoint(roles, 8).codes.values()
    assert code.turn(0, 0)
    code.receive(1, (1,), b"")
    assert code.turn(1, 0) is None
    code.offer(b"news")
    assert code.turn(2, 0)
