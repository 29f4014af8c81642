"""Each model's plans, carried out on a fake network."""

import itertools
import random
from collections import Counter
from dataclasses import replace

import pytest

from lowtide_controller.core.messages import commands as do
from lowtide_controller.core.messages import events as on
from tests.support.fake_network import FakeNetwork
from tests.support.networks import mesh, network, random_links, stepped


def shares(net, source, target, frames=1000):
    """Of the frames, the share that crosses each link."""
    link_at = {end: name for name, cables in net.cables.items() for cable in cables for end in cable}
    crossed = Counter(link_at[end] for _ in range(frames) for end in net.send(source, target).crossed)
    return {name: count / frames for name, count in crossed.items()}


@pytest.mark.parametrize("model", ["fair", "profile", "ospf"])
def test_flows_divide_as_the_plan_says(model):
    """No one path can carry the demand."""
    net = FakeNetwork(network("ab bd ac cd", ab={"cable_mbps": 16}, bd={"cable_mbps": 16}), model=model).start()
    net.traffic = {("a", "d"): 13}
    net.run_until(lambda: net.status["plan"] and net.status["settled"])
    (route,) = (route for route in net.core.policy.intent.plan.routes if (route.source, route.target) == ("a", "d"))
    planned = {link: path.share for path in route.paths for link in path.links}
    assert len(planned) == 4
    assert shares(net, "a", "d") == pytest.approx(planned, abs=0.06)


@pytest.mark.parametrize("seed", range(6))
def test_with_backups_any_one_link_can_fail_with_no_controller(seed):
    """That holds on shortest paths before the first plan, and under the plan."""
    rng = random.Random(seed)
    ring = " ".join(map("".join, itertools.pairwise("abcdef"))) + " af"
    links = " ".join(sorted({*ring.split(), *random_links(rng, 6, 0).split()}))
    model = rng.choice([{"model": "restorable"}, {"backup": "shared"}])
    net = FakeNetwork(network(links, cables=rng.randint(1, 2)), seed=seed, **model).start()
    for planned in (False, True):
        assert (net.core.policy.intent.plan is not None, net.status["warnings"]) == (planned, [])
        for cables in net.cables.values():
            net.switches.cut = set(itertools.chain(*cables))
            assert [pair for pair in itertools.permutations(net.hosts, 2) if not net.reaches(*pair)] == []
        net.switches.cut = set()
        net.settle()


def test_a_switch_that_cannot_fail_over_is_sent_no_such_group():
    """The status says what is unprotected."""
    net = FakeNetwork(mesh("abc"), model="restorable")
    net.switches.features[1] = on.Features(failover_groups=False)
    net.restart()
    net.start().settle().assert_all_reach()
    assert not any(group.failover for group in net.switches.tables[1].groups.values())
    routes = net.core.policy.intent.plan.routes
    leaving_a = sum(route.source == "a" or (route.target != "a" and len(route.paths[0].links) > 1) for route in routes)
    assert [warning.split()[:4] for warning in net.status["warnings"]] == [
        ["switch", "s1", "has", "no"],
        [str(leaving_a), "routes", "have", "no"],
    ]


def test_losing_one_cable_of_a_bundle_is_not_losing_the_link():
    """The switch itself stops using it."""
    net = FakeNetwork(network("ab", cables=3), optimizer=None).start()
    assert len({net.send("a", "b").crossed[0] for _ in range(60)}) == 3
    net.switches.cut = set(net.cables["ab"][1])
    assert all(net.reaches("a", "b") for _ in range(60))


def test_a_throttled_demand_is_metered_and_grows_back():
    """Like TCP, it shows no more than its meter lets through."""
    net = FakeNetwork(network("ab bc"), model="elastic").start()
    net.traffic = {("a", "c"): 7, ("b", "c"): 7}
    net.settle().settle()
    limit = net.send("a", "c").limit_mbps
    assert limit == pytest.approx(4, rel=0.1)
    net.traffic = {("a", "c"): limit}
    net.run_until(lambda: net.send("a", "c").limit_mbps >= 7)
    net.traffic = {}
    net.settle().settle()
    assert [len(tables.meters) for tables in net.switches.tables.values()] == [3, 3, 3]


@pytest.mark.parametrize(("factor", "changes"), [(0.99, 0), (0.9, 2)])
def test_a_meter_is_changed_only_for_a_rate_that_really_differs(factor, changes):
    """A changed meter starts with a full burst, so following every ripple would let too much through."""
    net = FakeNetwork(network("ab bc"), model="elastic").start()
    net.traffic = {("a", "c"): 7, ("b", "c"): 7}
    net.settle().settle()
    net.optimizer = None
    net.sent.clear()
    intent = net.core.policy.intent
    limits = {pair: factor * mbps for pair, mbps in intent.limits.items() if pair in net.traffic}
    net.core.policy.intent = replace(intent, routes=(*intent.routes[1:], intent.routes[0]), limits=limits)
    net.settle()
    assert len(limits) == 2
    assert [type(command) for command in net.sent].count(do.PutMeter) == changes


@pytest.fixture
def slowed():
    """A triangle that needs all its links, each at its slowest. No frame may be lost on the way there or back."""
    net = FakeNetwork(stepped("ab bc ac"), backup="shared").start()
    net.after_each_command = net.assert_all_reach
    net.run_until(lambda: net.assert_all_reach() or (set(net.speeds().values()) == {2} and net.status["settled"]))
    return net


def test_links_slow_down_one_at_a_time_with_their_traffic_led_round(slowed):
    """They are in the journal, and their watts count as saved."""
    assert {order.link for order in slowed.slowed} == {"ab", "bc", "ac"}
    assert (slowed.status["power"]["watts"], slowed.status["power"]["watts_all_awake"]) == (3, 12)


def test_an_overloaded_link_speeds_up_without_the_optimizer(slowed):
    """Help comes within 3 s and the time that the change takes."""
    slowed.optimizer, slowed.traffic = None, {("a", "b"): 1.8}
    assert slowed.run_until(lambda: slowed.assert_all_reach() or slowed.speeds()["ab"] > 2) < 3.3


@pytest.mark.parametrize("killed", [False, True])
def test_stopping_brings_every_link_back_to_its_fastest(slowed, killed):
    """A run that was killed leaves that to the next."""
    if killed:
        slowed.optimizer = None
        slowed.restart()
        slowed.run(15)
    slowed.core.handle(on.Stop(), slowed.now)
    assert slowed.run_until(lambda: slowed.assert_all_reach() or slowed.core.stopped) < 9
    assert (set(slowed.speeds().values()), slowed.slowed) == ({10}, frozenset())


def test_a_link_with_no_way_round_is_never_slowed():
    """That would drop its traffic."""
    net = FakeNetwork(stepped("ab bc")).start().settle().settle()
    assert (net.core.policy.intent.levels, net.speeds()) == ({"ab": 1, "bc": 1}, {"ab": 10, "bc": 10})


def test_with_no_hook_speeds_are_set_by_what_the_ports_advertise():
    """Ports that cannot do that stay fast, with a warning."""
    net = FakeNetwork(stepped("ab bc ac"), backup="shared", hooked=False).start().settle()
    assert (set(net.speeds().values()), len(net.status["warnings"])) == ({10}, 3)
    net.switches.speeds = frozenset({2, 5, 10})
    net.restart()
    net.run_until(lambda: set(net.speeds().values()) == {2})


def test_a_hook_that_fails_is_not_counted_as_a_saving_nor_called_again_at_once():
    """The status points to the log."""
    net = FakeNetwork(stepped("ab bc ac"), backup="shared")
    net.hook_failure = "no such port"
    net.start().run(30)
    net.assert_all_reach()
    assert net.status["power"]["percent_saved"] == 0
    assert sum(isinstance(command, do.CallHook) for command in net.sent) == 3
    assert "could not be changed" in net.status["warnings"][0]
