"""`minpower`, held against brute force."""

import itertools
import random
from collections import Counter

import networkx as nx
import pytest

from optimizer.verifier import verify
from tests.support.networks import mesh, network, random_case
from tests.support.solving import solve_here


def least_watts(net, traffic, utilization):
    """Try every combination of simple paths. None if no combination is allowed."""
    graph = nx.MultiGraph((link.a, link.b, link.id) for link in net.links)
    choices = [list(nx.all_simple_edge_paths(graph, *pair)) for pair in traffic]
    watts = (watts_of(net, traffic, paths, utilization) for paths in itertools.product(*choices))
    return min((each for each in watts if each is not None), default=None)


def watts_of(net, traffic, paths, utilization):
    arcs, through = Counter(), Counter()
    for ((source, _), mbps), path in zip(traffic.items(), paths, strict=True):
        through[source] += mbps
        for _, head, link_id in path:
            arcs[link_id, head] += mbps
            through[head] += mbps
    drawn, awake = Counter(), {end for pair in traffic for end in pair}
    for link in net.links:
        ways = [(link.id, link.a), (link.id, link.b)]
        for ladder in [[way] for way in ways] if net.duplex == "simplex" else [ways]:
            if not (link.keep_awake or any(way in arcs for way in ladder)):
                continue
            load = (sum if net.duplex == "half" else max)(arcs[way] for way in ladder)
            rungs = [link.rung(k) for k in range(link.top_level if link.keep_awake else 1, link.top_level + 1)]
            if not (fitting := [rung.watts for rung in rungs if load <= utilization * rung.mbps + 1e-9]):
                return None
            drawn.update(dict.fromkeys((link.a, link.b), min(fitting) / 2))
            awake |= {link.a, link.b}
    domains = Counter()
    for node in (node for node in net.nodes if node.id in awake):
        if node.capacity_mbps and through[node.id] > node.capacity_mbps:
            return None
        domains[node.domain] += drawn[node.id] + node.watts + node.profile_watts(through[node.id])
    return None if any(domains[name] > cap + 1e-9 for name, cap in net.caps.items()) else sum(domains.values())


@pytest.mark.parametrize("method", ["exact", "auto"])
@pytest.mark.parametrize("seed", range(60))
def test_the_optimum_is_that_of_brute_force(seed, method):
    """Both agree on whether there is a plan and on its watts, and no bound passes them."""
    chance = random.Random(seed)
    (net, traffic), utilization = random_case(chance), chance.choice([1, 1, 0.8])
    plan, best = (
        solve_here(net, traffic, method=method, max_utilization=utilization),
        least_watts(net, traffic, utilization),
    )
    if best is None:
        assert (plan.status, bool(plan.reason)) == ("infeasible", True)
    else:
        assert (plan.status, plan.watts) == ("optimal", pytest.approx(best, rel=1e-3))
        assert plan.bound <= best + 1e-6
        assert verify(net, traffic, plan).faults == ()


def test_silent_pairs_are_joined_by_a_tree():
    """A demand of 0 Mb/s still needs a path."""
    plan = solve_here(mesh("abcde", cables=3), dict.fromkeys(itertools.permutations("abcde", 2), 0))
    assert (plan.status, sum(plan.levels.values())) == ("optimal", 4)


@pytest.mark.parametrize(
    ("net", "traffic", "reason"),
    [
        (network("ab cd"), {("a", "d"): 0}, "no links lead from a to d"),
        (mesh("abc"), {("a", "b"): 11}, "asks for 11 Mb/s, and no one path has room"),
        (network("ab bc"), {("a", "b"): 6, ("a", "c"): 6}, "a sends 12 Mb/s, but its links have room for 10"),
        (
            network(
                "ab",
                nodes={"a": {"domain": "x", "watts": 9}, "b": {"domain": "y"}},
                domains=[{"id": "x", "max_watts": 5}],
            ),
            {("a", "b"): 1},
            "domain x is capped at 5 W",
        ),
    ],
)
def test_having_no_plan_is_explained(net, traffic, reason):
    """The reason names the demand, node or cap that is in the way."""
    plan = solve_here(net, traffic)
    assert plan.status == "infeasible"
    assert reason in plan.reason
