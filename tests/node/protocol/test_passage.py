"""A passage and an outbox against simple models, over many windows."""

from random import Random

import pytest

from cores import blueprint
from tercet_node.link.outbox import Feedback, Outbox
from tercet_node.link.passage import Passage, kept_units

LANE = blueprint("line:3", 1)[0].first.lanes[0]


@pytest.mark.parametrize("reach", [1, 5, 40, 700])
def test_it_holds_what_was_put_and_not_forgotten(reach):
    random, passage, model, kept = Random(reach), Passage(LANE, "none"), {0: "none"}, kept_units(LANE)
    for step in range(3000):
        index = passage.have + random.choice((1, random.randint(1, reach)))
        assert passage.lacks(index) == (index not in model)
        if index not in model:
            if random.random() < 0.1:
                passage.note_unsolved(index)
            else:
                passage.put(index, model.setdefault(index, f"unit {index}"))
        assert passage.have + 1 not in model
        # Now and then a backlog builds up.
        while passage.sent < passage.have and step % 1000 < 700:
            assert passage[passage.sent + 1] == model[passage.sent + 1]
            if (forgotten := passage.advance() - kept) > 0:
                del model[forgotten]
            assert passage[passage.sent] == model[passage.sent]
        if passage.sent > kept:
            passage.put(random.randint(1, passage.sent - kept), "too late")
        probe = random.randint(-3, passage.top + 3000)
        assert passage.get(probe) == model.get(probe)
        if step % 100 == 0:
            assert passage.symbols == model
    assert passage.sent > 10 * kept
    for absent in -1, 1, passage.sent - kept, passage.top + 1:
        with pytest.raises(KeyError):
            passage[absent]


def test_an_outbox_knows_when_each_open_unit_left_however_many_went_before():
    random, outbox, model = Random(1), Outbox(LANE, 1, 0), {}
    for slot in range(3000):
        if outbox.has_room:
            model[outbox.sent(slot)] = slot
        unit = random.randint(outbox.acked, outbox.last)
        match random.randrange(12):
            case 0:
                outbox.ack(unit)
                model = {one: left for one, left in model.items() if one > unit}
            case 1 if unit > outbox.acked:
                outbox.take_feedback(Feedback(0, outbox.acked, 1 << unit - outbox.acked - 1, None), 0)
                model.pop(unit, None)
            case 2 if unit in model:
                model[outbox.repeat(unit, slot)] = slot
        near = range(outbox.acked - 2, outbox.last + 3)
        assert [outbox.sent_slot(one) for one in near] == [model.get(one) for one in near]
        assert outbox.oldest_open() == min(model, default=0)
        assert outbox.is_behind == (outbox.last - outbox.acked > LANE.window)
    assert len(outbox._open) <= outbox.window < outbox.last / 10
