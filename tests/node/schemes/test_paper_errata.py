"""Where the paper's claims about the line-star do not hold."""

from collections import defaultdict

import pytest

from node.schemes.shapes import simulate
from tercet_node.schemes import coded
from tercet_node.schemes.coded.arm import ArmRelay
from tercet_node.schemes.coded.star import OTHERS, solve, term


def paper_hub_packets(with_relay):
    """The paper's synchronous equations, on the star or with relay 5 between source 1 and the hub.

    A packet is the set of its terms (source, message, coefficients), so that ^ adds. Each source is granted
    every message that its equation names.
    """
    sent = defaultdict(set)
    for t in range(20):
        for source in 1, 2, 3:
            times = {other: t if other == source else t - 3 for other in (1, 2, 3)}
            sent[source, t] = {(other, time // 2, t % 2) for other, time in times.items() if time >= 0}
        sent[5, t] = sent[1, t - 1] ^ sent[4, t - 1] ^ sent[5, t - 2]
        sent[4, t] = sent[5 if with_relay else 1, t - 1] ^ sent[2, t - 1] ^ sent[3, t - 1]
    return [sent[4, t] for t in range(10, 20)]


def test_the_synchronous_terms_do_not_cancel_when_arms_differ():
    assert all(sorted(term[0] for term in packet) == [1, 2, 3] for packet in paper_hub_packets(False))
    assert all(len(packet) > 3 for packet in paper_hub_packets(True))


def test_the_corrected_synchronous_code_decodes_the_same_network_in_l_plus_one():
    summary = simulate("sync", "line-star:2,1,1").summary
    assert (summary["verdict"], summary["latency_slots"]["max"]) == ("held", 3 + 1)


class SolvingRelay(ArmRelay):
    """Decodes both outward messages and encodes them again, as the paper has it."""

    def __init__(self, lane, node):
        super().__init__(lane, node)
        self._outward_outbox.next_unit = self._once_solved

    def _once_solved(self, outward, slot):
        unit = outward.sent + 1
        if unit <= outward.have and not outward[unit].k:
            if unit == outward.have:
                return 0
            one, other = solve(self._arm, outward[unit].total, outward[unit + 1].total)
            first, second = OTHERS[self._arm]
            for k in 0, 1:
                outward[unit + k].total = term(first, k, one) ^ term(second, k, other)
        return type(self._outward_outbox).next_unit(self._outward_outbox, outward, slot)


@pytest.mark.plain_only
def test_relays_that_solve_cost_a_slot_each(monkeypatch):
    passing = simulate("coded", "line-star:1,1,5", delay="max").summary
    monkeypatch.setattr(coded, "ArmRelay", SolvingRelay)
    solving = simulate("coded", "line-star:1,1,5", delay="max").summary
    assert (solving["delivered"], solving["corrupt"]) == (passing["expected"], 0)
    assert (passing["verdict"], passing["latency_slots"]["max"]) == ("held", 6 * 4 + 1)
    assert (solving["verdict"], solving["latency_slots"]["max"]) == ("violated", 6 * 4 + 5)
