"""Every model against brute force: `exact` equals it, no heuristic beats it, and no bound passes it."""

import importlib
import random

import pytest

from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.verifier import verify
from tests.support import brute_force
from tests.support.networks import network, random_case, random_links
from tests.support.solving import solve_here

pytestmark = pytest.mark.slow
EXACT = ("exact", "auto", "benders")


@pytest.fixture(scope="module", autouse=True)
def _prover_stages_loaded():
    """Each `auto` solve forks a prover, which would otherwise import its programs all over again."""
    importlib.import_module("lowtide_optimizer.solving.prover_stages")


def check(net, traffic, best, model, *, second_stage=False, **options):
    """Solve by each of a model's methods, and compare with `best`: brute force's (cost, watts), or None for no plan."""
    sign = -1 if (options.get("fairness") or MODELS[model].fairness) in ("saving", "share") else 1
    for method in MODELS[model].method_names:
        plan = solve_here(net, traffic, model=model, method=method, **options)
        if best is None:
            assert plan.status in (("infeasible",) if method in EXACT else ("infeasible", "unknown")), method
            assert plan.reason
        elif plan.found or method in EXACT:
            assert verify(net, traffic, plan).faults == (), method
            slack = 3e-4 * abs(best[0]) + 1e-5
            assert plan.bound is None or sign * plan.bound <= best[0] + slack, method
            assert sign * plan.objective >= best[0] - slack, method
            if method in EXACT:
                assert (plan.status, sign * plan.objective) == ("optimal", pytest.approx(best[0], abs=slack)), method
                assert not second_stage or plan.watts == pytest.approx(best[1], rel=3e-4), method
        else:
            assert plan.status == "unknown", method


def tiny_case(seed, **options):
    """One with few enough levels to try them all."""
    rng = random.Random(seed)
    while True:
        net, traffic = random_case(rng, most_nodes=4, most_demands=3, **options)
        if len(list(brute_force.ladders(net))) <= 6:
            return net, traffic


@pytest.mark.parametrize("seed", range(50))
def test_minpower(seed):
    """Every combination of simple paths is tried."""
    rng = random.Random(seed)
    net, traffic = random_case(rng)
    utilization = rng.choice([1, 1, 0.8])
    check(
        net,
        traffic,
        brute_force.single_paths(net, traffic, "watts", utilization),
        "minpower",
        max_utilization=utilization,
    )


@pytest.mark.parametrize("seed", range(24))
def test_minpower_with_a_fair_first_stage(seed):
    """Among the fairest plans, it is the one with the fewest watts."""
    net, traffic = random_case(random.Random(seed), profiles=False)
    fairness = ("saving", "consumption", "share")[seed % 3]
    check(
        net, traffic, brute_force.single_paths(net, traffic, fairness), "minpower", second_stage=True, fairness=fairness
    )


@pytest.mark.parametrize("backup", ["dedicated", "shared"])
@pytest.mark.parametrize("seed", range(30))
def test_restorable(seed, backup):
    """Every combination of disjoint pairs is tried."""
    net, traffic = random_case(random.Random(seed), most_nodes=4, most_demands=3)
    traffic = {pair: mbps / 2 for pair, mbps in traffic.items()}
    check(net, traffic, brute_force.protected_paths(net, traffic, backup), "restorable", backup=backup)


@pytest.mark.parametrize("seed", range(30))
def test_fair(seed):
    """Every combination of levels is tried, under each of the three rules in turn."""
    net, traffic = tiny_case(seed, profiles=False)
    fairness = ("saving", "consumption", "share")[seed % 3]
    check(net, traffic, brute_force.splits(net, traffic, fairness), "fair", second_stage=True, fairness=fairness)


@pytest.mark.parametrize("seed", range(15))
def test_fewest_links(seed):
    """It ignores the caps."""
    net, traffic = tiny_case(seed, profiles=False)
    check(net, traffic, brute_force.splits(net, traffic, "links"), "fewest-links")


@pytest.mark.parametrize("seed", range(20))
def test_profile(seed):
    """SCIP solves the true curves, convex and concave, for every combination of levels."""
    rng = random.Random(seed)
    shapes = [["cubic"], ["cubic", "linear", "log10"]][seed % 2]
    nodes = {n: {"capacity_mbps": 30, "profile": {"shape": rng.choice(shapes), "watts": 90}} for n in "abcd"}
    net = network(random_links(rng, 4, 2), nodes=nodes, cable_watts=rng.choice([0, 1]))
    traffic = {("a", "d"): rng.randint(1, 14), ("b", "c"): rng.randint(0, 9), ("d", "b"): 3}
    check(net, traffic, brute_force.profiled_splits(net, traffic), "profile")


@pytest.mark.parametrize("seed", range(20))
def test_elastic(seed):
    """SCIP solves the true quadratic, where ours has tangents."""
    net, traffic = tiny_case(seed, profiles=False)
    weight = (0.001, 0.3, 0.8)[seed % 3]
    traffic = {pair: 2 * mbps for pair, mbps in traffic.items()}
    check(net, traffic, brute_force.elastic(net, traffic, weight), "elastic", power_weight=weight)


@pytest.mark.parametrize("seed", range(40))
def test_ospf(seed):
    """Every combination of small weights is tried. `benders` must agree too."""
    net, traffic = tiny_case(seed, profiles=False)
    check(net, traffic, brute_force.ecmp(net, traffic), "ospf")
