"""The verifier accepts a sound plan, and names the fault in a plan that is broken in any one way."""

import copy

import pytest

from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.verifier import verify
from tests.support.networks import network

TRAFFIC = {("a", "c"): 8, ("c", "a"): 4, ("a", "b"): 0}
SOUND = {
    "version": 1,
    "model": "minpower",
    "method": "by hand",
    "status": "feasible",
    "objective": 4,
    "bound": 3,
    "watts": 4,
    "links": {"ab": {"level": 1}, "bc": {"level": 1}, "cd": {"level": 0}, "ad": {"level": 0}},
    "routes": [
        {"source": "a", "target": "c", "mbps": 8, "paths": [{"links": ["ab", "bc"]}]},
        {"source": "c", "target": "a", "mbps": 4, "paths": [{"links": ["bc", "ab"]}]},
        {"source": "a", "target": "b", "mbps": 0, "paths": [{"links": ["ab"]}]},
    ],
}
ALL_AWAKE = {"links.cd.level": 1, "links.ad.level": 1, "watts": 8, "objective": 8}
HALVES = [{"links": ["ab", "bc"], "share": 0.5}, {"links": ["ad", "cd"], "share": 0.5}]
BACKUPS = {"routes.0.backup": ["ad", "cd"], "routes.1.backup": ["cd", "ad"], "routes.2.backup": ["ad", "cd", "bc"]}
WEIGHTS = {f"links.{name}.weight": [1, 1] for name in SOUND["links"]}
OSPF = {**ALL_AWAKE, **WEIGHTS, "model": "ospf", "routes": []}
DOMAINS = {"a": {"domain": "x"}, "b": {"domain": "x"}, "c": {"domain": "y"}, "d": {"domain": "y"}}
GONE = object()


def faults(changes, keys, settings=None):
    data = copy.deepcopy(SOUND)
    for place, value in changes.items():
        *steps, last = (int(step) if step.isdigit() else step for step in place.split("."))
        inner = data
        for step in steps:
            inner = inner[step]
        if value is GONE:
            del inner[last]
        else:
            inner[last] = value
    return verify(network("ab bc cd ad", **keys), TRAFFIC, Plan.model_validate(data), settings).faults


@pytest.mark.parametrize(
    ("changes", "keys"),
    [
        ({}, {}),
        ({"settings": {"max_utilization": 0.8}, "status": "optimal", "bound": 4}, {}),
        ({}, {"nodes": {"d": {"watts": 50}, "b": {"capacity_mbps": 12, "fixed_watts": 9}}}),
        ({}, {"nodes": DOMAINS, "domains": [{"id": "x", "max_watts": 3}]}),
        ({**ALL_AWAKE, "model": "profile", "routes.0.paths": HALVES}, {}),
        ({**ALL_AWAKE, **BACKUPS, "model": "restorable"}, {}),
        (OSPF, {"cable_mbps": 4}),
        ({"model": "elastic", "routes.0.mbps": 6, "objective": 0.004 + 0.999 * 2, "bound": None}, {"cable_mbps": 6}),
        ({"model": "fair", "objective": 1, "bound": 2}, {"nodes": DOMAINS}),
    ],
)
def test_a_sound_plan_is_accepted(changes, keys):
    """Each is at the edge of what its model allows."""
    assert faults(changes, keys) == ()


@pytest.mark.parametrize(
    ("changes", "keys", "fault"),
    [
        ({"routes.2": GONE}, {}, "demand a to b: has no route"),
        ({"routes": [*SOUND["routes"], SOUND["routes"][0]]}, {}, "is routed 2 times"),
        ({"routes.2.target": "d"}, {}, "is not in the traffic"),
        ({"routes.0.mbps": 7}, {}, "but asks for 8"),
        ({"routes.0.paths.0.links": ["ad", "cd"]}, {}, "uses link ad, which is asleep"),
        ({"routes.0.paths.0.links": ["ab"]}, {}, "ends at b"),
        ({"routes.0.paths.0.links": ["bc"]}, {}, "does not touch a"),
        ({"routes.0.paths.0.links": ["ab", "ab", "ab", "bc"]}, {}, "loops at a"),
        ({"routes.0.paths.0.links": ["ac"]}, {}, "not in the network"),
        ({**ALL_AWAKE, "routes.0.paths": HALVES}, {}, "must take one path"),
        ({"routes.0.paths.0.share": 0.9}, {}, "shares add up to 0.9"),
        ({"links.cd": GONE}, {}, "link cd: is missing"),
        ({"links.zz": {"level": 0}}, {}, "link zz: is not in the network"),
        ({"links.ab.level": 2}, {}, "has levels 0 to 1"),
        ({"links.cd.level": -1}, {}, "has levels 0 to 1"),
        ({}, {"duplex": "simplex"}, "a level for each direction"),
        ({}, {"cd": {"keep_awake": True}}, "keep_awake"),
        ({}, {"bc": {"cable_mbps": 7, "cables": 2}}, "link bc: carries 8 Mb/s towards c"),
        ({"settings": {"max_utilization": 0.7}}, {}, "has room for 7"),
        ({}, {"duplex": "half"}, "carries 12 Mb/s both ways together"),
        ({}, {"nodes": {"a": {"capacity_mbps": 11}}}, "node a: carries 12 Mb/s"),
        ({}, {"nodes": DOMAINS, "domains": [{"id": "x", "max_watts": 2.9}]}, "domain x: draws 3 W"),
        ({"watts": 3.9}, {}, "watts: the plan claims 3.9"),
        ({}, {"nodes": {"b": {"watts": 1}}}, "the true figure is 5"),
        (
            {},
            {"nodes": {"b": {"capacity_mbps": 24, "profile": {"shape": "cubic", "watts": 8}}}},
            "the true figure is 5",
        ),
        ({"objective": 3}, {}, "objective: the plan claims 3"),
        ({"bound": 5}, {}, "bound: 5 is false"),
        ({"status": "optimal"}, {}, "optimal needs a bound"),
        ({"status": "unknown"}, {}, "no plan to check"),
        ({"model": "magic"}, {}, "no model 'magic'"),
        ({"model": "shortest"}, {}, "must be at its top level"),
        ({"model": "restorable"}, {}, "needs one path and a backup"),
        ({**BACKUPS, "model": "restorable"}, {}, "its backup uses link ad, which is asleep"),
        ({**ALL_AWAKE, **BACKUPS, "model": "restorable", "routes.2.backup": ["ab"]}, {}, "shares link ab"),
        ({**ALL_AWAKE, **BACKUPS, "model": "restorable"}, {"cd": {"cable_mbps": 7}}, "with its backups"),
        ({**ALL_AWAKE, **BACKUPS, "settings": {"backup": "shared"}}, {"cd": {"cable_mbps": 7}}, "when link ab fails"),
        ({**OSPF, "links.ab.weight": [2, 1]}, {"cable_mbps": 4}, "link ad: carries 8 Mb/s"),
        ({**OSPF, "links.ab.weight": [0, 1]}, {}, "needs a weight of 1 to 65535"),
        ({**OSPF, "links.ab.level": 0, "links.ad.level": 0}, {}, "no awake path"),
        ({"model": "elastic", "routes.0.mbps": 9}, {}, "outside 0 to the 8 asked"),
        ({"model": "fair", "objective": 3, "bound": 4}, {"nodes": DOMAINS}, "the true figure is 1"),
    ],
)
def test_a_broken_plan_is_rejected(changes, keys, fault):
    """The fault that was put in is the one that is named."""
    assert any(fault in found for found in faults(changes, keys)), faults(changes, keys)


def test_an_answer_cannot_loosen_the_settings_that_it_was_asked_for():
    """The plan says that full links are allowed, and the request did not."""
    assert faults({"settings": {"max_utilization": 1}}, {}, Settings(max_utilization=0.5)) != ()
