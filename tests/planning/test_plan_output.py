import json
import os
import pickle
import subprocess
import sys

import pytest

from planning.graphs import RING_AND_STAR, SOURCES, STAR, network, rates
from tercet.errors import InputError
from tercet.planning import Demand, Plan, make_plan
from tercet.planning.describe import describe_plan

STAR_AND_LINE = network("1-4 2-4 3-4 1-5 5-2")


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, check=True
    ).stdout


def test_json_has_the_documented_keys():
    document = make_plan(STAR_AND_LINE, SOURCES, Demand("combined")).to_json()
    star, line = document["blocks"]
    expected = {"format": 1, "nodes": 5, "links": 5, "sources": ["1", "2", "3"], "cuts": [2, 2, 1], "h": 1}
    expected |= {"longest_path": 2, "multicast_rate": 0.5, "unicast_rates": [1, 0, 0]}
    assert {key: document[key] for key in expected} == expected
    assert (star["kind"], star["share"], star["hub"]) == ("line-star", 1, "4")
    assert (line["ends"], line["links"]) == (["1", "2"], [["1", "5"], ["5", "2"]])
    assert document["region"]["unicast_corners"] == [[2, 0, 0], [1, 1, 0], [1, 0, 1]]


@pytest.mark.parametrize("demand", [Demand(), Demand("unicast"), rates("1/7", "1/3,1/3,2")])
def test_a_plan_survives_json_and_pickle(demand):
    plan = make_plan(RING_AND_STAR, SOURCES, demand)
    for copy in pickle.loads(pickle.dumps(plan)), Plan.from_json(json.loads(json.dumps(plan.to_json()))):
        assert (copy, copy.region) == (plan, plan.region)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"format": 2}, "format 2"), ({"blocks": [{}]}, "lacks the key 'kind'"), ({"cuts": 3}, "malformed")],
)
def test_foreign_json_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        Plan.from_json(make_plan(STAR, SOURCES).to_json() | change)


def test_the_text_shows_the_region_only_beyond_multicast():
    multicast = describe_plan(make_plan(STAR, SOURCES))
    assert "1, 1, 1 (h = 1)" in multicast
    assert "line-star with hub 4, rate 1/2" in multicast
    assert "region" not in multicast
    shared = describe_plan(make_plan(STAR, SOURCES, rates(unicast="1/4,1/4,1/2")))
    assert "1/2 between 2 and 3" in shared
    assert "in 1/4 of the slots" in shared
    assert "2R + R12 + R13 + R23 <= 1 " in shared
    assert "the cuts alone allow 3/2" in shared


def test_corner_points_load_no_numerical_library():
    code = """if True:
        import sys
        from tercet.planning import DEMANDS, Demand, make_plan
        from tercet.topology import Topology
        star = Topology(tuple("1234"), (("1", "4"), ("2", "4"), ("3", "4")))
        for kind in DEMANDS:
            make_plan(star, "123", Demand(kind)).to_json(region=False)
        print({"numpy", "scipy", "networkx"} & set(sys.modules))"""
    assert python(code) == "set()\n"


def test_plans_do_not_depend_on_hash_order():
    code = """if True:
        from tercet.planning import DEMANDS, Demand, make_plan
        from tercet.topology import load_topology
        for kind in DEMANDS:
            print(make_plan(load_topology("er:40,0.2"), "123", Demand(kind)))"""
    assert python(code, PYTHONHASHSEED="1") == python(code, PYTHONHASHSEED="2")
