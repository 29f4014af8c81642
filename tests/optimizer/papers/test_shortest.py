"""The `shortest` baseline."""

import random
from statistics import fmean, stdev

import pytest

import lowtide
from lowtide_optimizer.model import loads
from lowtide_optimizer.verifier import verify
from tests.support.networks import network, random_case
from tests.support.solving import solve_here


def shares(plan):
    return {path.links: path.share for path in plan.routes[0].paths}


def test_ties_split_evenly_and_everything_stays_awake():
    """Two paths of two hops each take half."""
    plan = solve_here(network("ab bd ac cd", cables=2), {("a", "d"): 4}, model="shortest")
    assert shares(plan) == pytest.approx({("ab", "bd"): 0.5, ("ac", "cd"): 0.5})
    assert set(plan.levels.values()) == {2}


def test_what_does_not_fit_takes_the_next_shortest_path():
    """The direct link is filled first."""
    plan = solve_here(network("ab ac bc"), {("a", "b"): 16}, model="shortest")
    assert shares(plan) == pytest.approx({("ab",): 10 / 16, ("ac", "bc"): 6 / 16})


@pytest.mark.parametrize("seed", range(30))
def test_it_has_a_valid_plan_whenever_minpower_has(seed):
    """Splitting and ignoring caps can only help."""
    net, traffic = random_case(random.Random(seed))
    plan = solve_here(net, traffic, model="shortest")
    assert verify(net, traffic, plan) if plan.found else not solve_here(net, traffic).found


def test_it_gives_the_known_node_loads_on_nobel_eu():
    """With Garroppo et al.'s network at a load of 0.2, nodes carry 629 Gb/s on average, with a spread of 434."""
    net, demands = lowtide.load_network("sndlib:nobel-eu", cable_mbps=1e9), lowtide.load_traffic("sndlib:nobel-eu")
    scale = 0.2 * 1600 * len(net.nodes) / (2 * sum(demands.values()))
    plan = solve_here(net, {pair: scale * mbps for pair, mbps in demands.items()}, model="shortest")
    carried = loads.node_mbps(net, plan.routes).values()
    assert (fmean(carried), stdev(carried)) == pytest.approx((629, 434), rel=0.03)
