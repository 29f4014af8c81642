"""Forecasts, and when plans are taken."""

import dataclasses
import functools
import itertools

import pytest

from lowtide_controller.core.policy.policy import Pace, Policy
from lowtide_controller.core.traffic.forecast import HEADROOM, MOST_GROWTH, Forecast
from lowtide_optimizer.model.settings import Settings
from tests.support.fake_network import FakeNetwork
from tests.support.networks import mesh, network
from tests.support.plans import plan_over
from tests.support.solving import solve_here

AB = ("a", "b")


def forecast_after(rates, memory=3):
    forecast = Forecast(memory, horizon_seconds=2)
    for now, mbps in enumerate(rates):
        forecast.add(now, {AB: mbps})
    return forecast.traffic([AB])[AB] / HEADROOM


@pytest.mark.parametrize(
    ("rates", "expected"),
    [
        ([9, 5, 5, 5], 9),
        ([9, 5, 5, 5, 5], 5),
        ([10, 11, 12], 12 * 1.2),
        ([0, 0, 4], 4 * MOST_GROWTH),
        ([20, 4, 5, 6], 20),
    ],
)
def test_the_forecast_is_the_remembered_peak_or_the_trend(rates, expected):
    """A peak is kept for `memory` seconds, and a rise is expected to go on."""
    assert forecast_after(rates) == pytest.approx(expected)


def test_the_forecast_looks_further_ahead_where_cables_are_slow_to_wake():
    """The traffic doubles in 200 s."""

    def planned_for(wake_seconds):
        policy = Policy(Settings(), Pace(interval=10, memory=0))
        policy.change_network(0, network("ab", ab={"wake_seconds": wake_seconds}), [AB])
        for now in range(101):
            policy.observe(now, {AB: 1 + now / 200})
        return policy.request(100).traffic[AB] / HEADROOM

    assert (planned_for(0), planned_for(60)) == pytest.approx((1.5 * 1.5 / 1.375, 1.5 * 1.5 / 1.075))


@pytest.mark.parametrize(("min_gain", "taken"), [(2, True), (10, False)])
def test_a_cheaper_plan_is_taken_only_if_its_gain_is_worth_the_churn(min_gain, taken):
    """The new plan saves 2.5%, moves every route, and wakes half of its cables."""
    policy = Policy(Settings(), Pace(interval=10, memory=0, min_gain=min_gain))
    policy.change_network(0, network("ab bc ac", ac={"cable_watts": 1.9}), [AB, ("a", "c")])
    answer(policy, 10, {"ab": 1, "bc": 1})
    assert ("ac" in answer(policy, 20, {"ac": 1, "bc": 1})) == taken


@pytest.fixture
def policy():
    made = Policy(Settings(), Pace(interval=10, memory=0))
    made.change_network(0, network("ab bc ac", ac={"cable_watts": 1}), [AB, ("a", "c")])
    return made


def answer(policy, now, levels):
    request = policy.request(now)
    policy.offer(now, plan_over(request.network, request.traffic, levels), {})
    return {link_id for link_id, level in policy.intent.levels.items() if level}


def test_plans_are_asked_for_after_a_window_and_then_each_interval(policy):
    """There is never more than one request at a time."""
    assert policy.request(9) is None
    answer(policy, 10, {"ab": 1, "bc": 1})
    assert policy.request(19) is None
    assert policy.request(20).traffic == {AB: 0, ("a", "c"): 0}
    assert policy.request(99) is None


def test_a_plan_gives_way_only_to_a_cheaper_one_or_when_it_no_longer_fits(policy):
    """An equal plan is not worth a rollout."""
    assert answer(policy, 10, {"ab": 1, "bc": 1}) == {"ab", "bc"}
    assert answer(policy, 20, {"ac": 1, "bc": 1}) == {"ac", "bc"}
    assert answer(policy, 30, {"ab": 1, "ac": 1}) == {"ac", "bc"}
    for now in (1, 39):
        policy.observe(now, {AB: 5, ("a", "c"): 5})
    assert answer(policy, 40, {"ab": 1, "ac": 1}) == {"ab", "ac"}


def test_a_plan_for_a_network_that_has_since_changed_is_dropped(policy):
    """It might use a link that has failed."""
    request = policy.request(10)
    policy.change_network(11, network("ab ac"), [AB])
    policy.offer(12, plan_over(request.network, request.traffic, {"ab": 1, "bc": 1}), {})
    assert policy.intent.plan is None


def test_a_woken_cable_stays_up_for_min_awake():
    """It sleeps again soon after, and not before."""
    net = FakeNetwork(network("ab", cables=3), min_awake=30).start().settle()
    net.traffic = {AB: 20}
    net.run_until(lambda: net.awake() == {"ab": 3})
    net.traffic = {}
    assert 30 <= net.run_until(lambda: net.awake() == {"ab": 1}) < 33


def test_with_no_feasible_plan_everything_is_awake_and_the_status_says_why():
    """A demand that is larger than any path wakes the whole network."""
    net = FakeNetwork(mesh("abc")).start().settle()
    net.traffic = {AB: 9}
    net.run(10)
    assert net.switches.disabled == set()
    assert "no one path has room" in net.status["optimizer_trouble"]


def test_live_watts_count_every_chassis_as_on():
    """A plan may count a cut-off node as off; the controller has only turned its ports off."""
    nodes = {"c": {"transit": True, "watts": 100}, "a": {"fixed_watts": 94}}
    power = FakeNetwork(network("ab ac bc", nodes=nodes)).start().settle().status["power"]
    assert (power["watts"], power["watts_all_awake"], power["percent_saved"]) == (196, 200, 2)


def test_plans_do_not_cut_in_on_a_rollout():
    """However short the interval, cables get to sleep although every plan differs from the last."""
    trees = itertools.cycle([{"ab": 1, "bc": 1}, {"ab": 1, "ac": 1}])

    def restless(net_now, traffic, _):
        net.core.policy.intent = dataclasses.replace(net.core.policy.intent, plan=None)  # so that any plan is taken
        return plan_over(net_now, traffic, next(trees))

    net = FakeNetwork(mesh("abc"), optimizer=restless, interval=0.1).start()
    net.run(10)
    assert net.status["counts"]["cable_sleeps"] > 3


def test_a_plan_that_the_traffic_outgrew_while_it_was_being_made_is_dropped(policy):
    """Installing it would overload a link that is fine now."""
    request = policy.request(10)
    policy.offer(15, plan_over(request.network, request.traffic, {"ab": 1, "bc": 1}), {AB: 6, ("a", "c"): 6})
    assert policy.intent.plan is None


def test_a_controller_at_rest_has_nothing_to_send_before_it_says():
    """The driver sleeps until then. A plan, its rollout and a failure all fall in this time."""
    net, quiet = FakeNetwork(mesh("abc", cables=2)).start(), 0
    net.later(8, lambda: net.change(net.switches.cut, add=[min(net.switches.peers.keys() - net.switches.disabled)]))
    for _ in range(400):
        until, sent, cuts = net.core.quiet_until, len(net.sent), len(net.switches.cut)
        net.tick()
        if net.now < until and len(net.switches.cut) == cuts:
            assert net.sent[sent:] == []
            quiet += 1
    assert quiet > 100


THIN = {"ab": {"cable_mbps": 2}, "bc": {"cable_mbps": 100}, "cd": {"cable_mbps": 100}, "bd": {"cable_mbps": 100}}
THIN_PAIRS = [("c", "a"), ("d", "a"), ("c", "d")]


def after_samples(samples):
    """Node a hangs on one thin link. Returns the policy once it has its answer, and what it last asked for."""
    policy, now = Policy(Settings(max_utilization=0.8), Pace(interval=10, memory=1000), quiet=True), 0
    policy.change_network(0, network("ab bc cd bd", **THIN), THIN_PAIRS)
    for rates in samples:
        policy.observe(now := now + 100, traffic := dict(zip(THIN_PAIRS, rates, strict=True)))
    while request := policy.request(now):
        asked = request.traffic
        policy.offer(now, solve_here(request.network, asked, max_utilization=0.8), traffic)
    return policy, asked


def test_peaks_that_a_thin_link_never_met_together_do_not_wake_the_network():
    """Only the pairs on that link lose some of their margin."""
    policy, asked = after_samples([(1.2, 0.1, 50), (0.1, 1.2, 20), (0.5, 0.5, 20)])
    assert sum(policy.intent.levels.values()) == 3
    assert (asked["c", "d"], 1.1 < asked["c", "a"] + asked["d", "a"] <= 1.6) == (pytest.approx(55), True)


def test_the_margin_gives_way_to_a_thin_link_but_the_limit_does_not():
    """At 78% there is a plan, though not with a tenth to spare. At 85% there is none."""
    policy, asked = after_samples([(0.78, 0.78, 20)])
    assert (sum(policy.intent.levels.values()), asked["c", "a"]) == (3, pytest.approx(0.78))
    refused, _ = after_samples([(0.85, 0.85, 20)])
    assert (refused.intent.levels, refused.refusal.status) == ({}, "infeasible")


def test_with_a_long_memory_a_plan_that_fits_is_seldom_questioned_and_now_and_then_made_afresh():
    """A rise is still answered at once."""
    policy, asked = Policy(Settings(), Pace(interval=60, memory=8 * 3600)), []
    policy.change_network(0, network("ab bc ac"), [AB])
    for hours in (quarter / 4 for quarter in range(1, 40)):
        policy.observe(3600 * hours, {AB: 1 if hours < 9.7 else 9.5})
        while request := policy.request(3600 * hours):
            asked.append((hours, request.previous is None))
            policy.offer(3600 * hours, plan_over(request.network, request.traffic, {"ab": 1}), {})
    assert asked == [
        (0.25, True),
        *((0.25 + n, False) for n in range(1, 9)),
        (8.25, True),
        (9.25, False),
        (9.75, False),
    ]


@pytest.mark.parametrize("outgrown", [False, True])
def test_a_plan_that_still_fits_is_asked_about_again_only_if_it_has_been_outgrown(outgrown):
    """Cables that were added to it in a hurry make it fit, but may be far from the best choice."""
    policy = Policy(Settings(), Pace(interval=10, memory=8000))
    policy.change_network(0, network("ab", cables=2), [AB])
    answer(policy, 10, {"ab": 1})
    policy.intent = dataclasses.replace(policy.intent, outgrown=outgrown)
    assert (policy.request(20) is not None) == outgrown


@pytest.mark.parametrize(("sent_mbps", "asked_mbps"), [(4, 9), (1, HEADROOM)])
def test_a_demand_that_fills_its_meter_goes_on_asking_for_what_it_wanted(policy, sent_mbps, asked_mbps):
    """The meter hides how much it wants. One that sends far less than its limit is believed."""
    answer(policy, 10, {"ab": 1, "ac": 1})
    policy.intent = dataclasses.replace(policy.intent, limits={AB: 4}, asked={AB: 9})
    for now in range(10, 60):
        policy.observe(now, {AB: sent_mbps})
    assert policy.request(60).traffic[AB] == pytest.approx(asked_mbps)


def test_with_no_plan_the_one_that_is_shown_gives_the_optimizers_own_verdict(policy):
    """Before the optimizer has answered, it is only unknown whether there is one."""
    shown = functools.partial(policy.intent.as_plan, policy.network, {"ab": 1, "bc": 1, "ac": 1}, policy.settings)
    refusal = solve_here(policy.network, {AB: 1000})
    assert (shown(refusal).status, shown(refusal).reason) == ("infeasible", refusal.reason)
    assert shown(None).status == "unknown"
