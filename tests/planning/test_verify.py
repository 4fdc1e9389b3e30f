from dataclasses import replace
from fractions import Fraction

import pytest

from planning.graphs import SOURCES, network
from tercet.errors import RunError
from tercet.planning import Block, Plan
from tercet.planning.verify import verify_plan

TOPOLOGY = network("1-2 1-3 2-3 1-4 2-4 3-4 4-5 5-1 5-2")


def block(kind, paths, share="1"):
    return Block(kind, tuple(map(tuple, paths.split())), Fraction(share))


def plan(*blocks):
    return Plan(5, 9, SOURCES, (4, 4, 3), blocks)


RING, STAR = block("ring", "12 13 23"), block("line-star", "14 24 34")


def test_a_sound_plan_passes_only_at_its_own_rates():
    sound = plan(RING, STAR, block("line", "152"))
    verify_plan(sound, TOPOLOGY, [Fraction(3, 2), 1, 0, 0])
    with pytest.raises(RunError, match="the rates are 3/2, 1, 0, 0, not 3/2, 0, 1, 0"):
        verify_plan(sound, TOPOLOGY, [Fraction(3, 2), 0, 1, 0])


@pytest.mark.parametrize(
    ("bad", "problem"),
    [
        (plan(block("line", "153")), "no link 3-5"),
        (plan(block("line", "21")), "from a source to a later one"),
        (plan(block("line", "14")), "from a source to a later one"),
        (plan(block("line", "14542")), "overlap at 4"),
        (plan(Block("line", ((),))), "a path is empty"),
        (plan(block("ring", "12 13")), "a ring is three paths"),
        (plan(block("ring", "142 143 23")), "overlap at 4"),
        (plan(block("ring", "132 143 23")), "overlap at 3"),
        (plan(block("line-star", "14 24 31")), "to one hub"),
        (plan(block("line-star", "154 254 34")), "overlap at 5"),
        (plan(block("line-star", "14 214 34")), "overlap at 1"),
        (plan(block("mesh", "12")), "no kind 'mesh'"),
        (plan(block("line", "12", "0")), "its share is 0"),
        (plan(block("line", "12", "3/2")), "its share is 3/2"),
        (plan(block("line", "12", "1/10001")), "frame of 10001 slots"),
        (plan(block("line", "1542", "2/3"), block("line", "143", "2/3")), "relay 4 sends 4/3"),
        (plan(RING, block("line", "12", "1/2")), "link 1-2 carries 3/2"),
        (replace(plan(RING), cuts=(4, 4, 1)), "source 3 receives more than its cut"),
        (replace(plan(RING), links=8), "does not have 5 nodes and 8 links"),
    ],
)
def test_each_kind_of_bad_plan_is_rejected(bad, problem):
    with pytest.raises(RunError, match=problem):
        verify_plan(bad, TOPOLOGY)
