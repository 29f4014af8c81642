"""The papers' own methods, and the reasons that are given for having no plan."""

import itertools
import math
import random
import time

import networkx as nx
import pytest

import lowtide
from lowtide_optimizer.heuristics import elastic_rates
from lowtide_optimizer.heuristics.disjoint_paths import cheapest_disjoint_pair
from lowtide_optimizer.inputs.waxman import waxman_network
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.papers.benders.cascade import benders
from lowtide_optimizer.papers.benders.subproblem import ProgramSizes
from lowtide_optimizer.papers.restorable import theorem_bounds
from lowtide_optimizer.problem import objectives
from lowtide_optimizer.problem.problem import Problem
from lowtide_optimizer.solving import direct
from tests.support.networks import mesh, network, random_links
from tests.support.solving import solve_here

CUBIC = {"capacity_mbps": 100, "profile": {"shape": "cubic", "watts": 1000}}
DOMAINS = {"a": {"domain": "x"}, "b": {"domain": "x"}, "c": {"domain": "y"}, "d": {"domain": "z"}}


@pytest.mark.parametrize("seed", range(100))
def test_suurballe_equals_a_min_cost_flow(seed):
    """They agree on whether two disjoint paths exist, and on their cost."""
    rng = random.Random(seed)
    problem = Problem(network(random_links(rng, 9, rng.randint(3, 14))), {}, Settings())
    costs = [rng.choice([math.inf, *range(1, 12)]) for _ in problem.arcs]
    graph = nx.DiGraph()
    graph.add_nodes_from([(0, {"demand": -2}), (8, {"demand": 2})])
    for arc in (arc for arc in problem.arcs if costs[arc] < math.inf):
        graph.add_edge(problem.tail[arc], problem.head[arc], capacity=1, weight=costs[arc])
    pair = cheapest_disjoint_pair(problem, 0, 8, costs)
    if nx.maximum_flow_value(graph, 0, 8) < 2:
        assert pair is None
    else:
        assert sum(costs[arc] for path in pair for arc in path) == nx.min_cost_flow_cost(graph)
        assert not set(problem.link_ids(pair[0])) & set(problem.link_ids(pair[1]))
        for path in pair:
            assert [0, *(problem.head[arc] for arc in path)] == [*(problem.tail[arc] for arc in path), 8]


@pytest.mark.slow
def test_theorem_1_brackets_the_optimum_and_gs_improves_on_gs1():
    """The network is a simplex mesh of bundles."""
    net = mesh("abcd", cables=4, cable_watts=1, duplex="simplex")
    traffic = {pair: 2 + i % 5 for i, pair in enumerate(itertools.permutations("abcd", 2))}
    gs1, gs, exact = (solve_here(net, traffic, model="restorable", method=m).watts for m in ("gs1", "gs", "exact"))
    bounds = theorem_bounds(Problem(net, traffic, Settings(model="restorable")), time.monotonic() + 100)
    lower, upper = bounds.lower, bounds.upper
    assert lower == pytest.approx(3 * sum(traffic.values()) / 10, rel=1e-3)  # one hop and two, in cables of 10
    assert lower <= exact <= min(upper, gs)
    assert gs < gs1


def test_a_shared_backup_needs_less_than_a_dedicated_one():
    """Two demands that cannot fail together reserve the same cables."""
    net, traffic = network("ab bc cd ad", cables=2), {("a", "b"): 10, ("b", "c"): 10}
    shared, dedicated = (solve_here(net, traffic, model="restorable", backup=b).watts for b in ("shared", "dedicated"))
    assert (shared, dedicated) == (8, 12)


def test_bmdgr_goes_back_when_a_later_demand_does_not_fit():
    """The small demand gives up the only link that is wide enough for the large one."""
    net = network("ab ac bc", cable_mbps=3, ab={"cable_mbps": 10}, duplex="half")
    plan = solve_here(net, {("a", "b"): 9, ("b", "a"): 2}, model="fair", method="bmdgr")
    assert [route.paths[0].links for route in plan.routes] == [("ab",), ("bc", "ac")]


def test_bmdgr_keeps_to_the_caps_and_failing_is_only_unknown():
    """It avoids the capped domain, and cannot split a demand that `exact` can."""
    net = network("ac bc ad bd", nodes=DOMAINS, domains=[{"id": "y", "max_watts": 0}], ad={"cable_watts": 9})
    assert solve_here(net, {("a", "b"): 1}, model="fair", method="bmdgr").routes[0].paths[0].links == ("ad", "bd")
    statuses = [solve_here(mesh("abc"), {("a", "b"): 15}, model="fair", method=m).status for m in ("bmdgr", "exact")]
    assert statuses == ["unknown", "optimal"]


def test_dpra_balances_cubic_routers_and_repeats_with_its_seed():
    """Two equal ways each get half, to within one increment."""
    net, traffic = (
        network("ab bd ac cd", nodes=dict.fromkeys("abcd", CUBIC), cable_mbps=99),
        {("a", "d"): 20, ("b", "a"): 0},
    )
    plan, again = (solve_here(net, traffic, model="profile", method="dpra", seed=5) for _ in range(2))
    assert [path.share for path in plan.routes[0].paths] == pytest.approx([0.5, 0.5], abs=0.021)
    assert plan.routes == again.routes


def test_epar_is_scored_on_the_true_curve_and_bounded_by_tangents():
    """With two chords, these loads all look linear, so the plan does not split, and is not called optimal."""
    net, traffic = (
        network("ab bd ac cd", nodes=dict.fromkeys("abcd", CUBIC), cable_mbps=99, cable_watts=0),
        {("a", "d"): 20},
    )
    coarse, refined = (solve_here(net, traffic, model="profile", method="exact", segments=n) for n in (2, None))
    assert (coarse.status, coarse.watts) == ("feasible", pytest.approx(24))
    assert (refined.status, refined.watts) == ("optimal", pytest.approx(18, rel=1e-4))
    assert coarse.bound <= 18 + 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_benders_agrees_with_exact_where_cuts_are_needed(seed):
    """The demands are larger than a link, so they must split evenly, and the cascade's levels all have work."""
    rng, sizes = random.Random(seed), ProgramSizes()
    net = network(random_links(rng, 5, 5))
    traffic = {pair: rng.randint(6, 13) for pair in rng.sample(list(itertools.permutations("abcde", 2)), 3)}
    settings = Settings(model="ospf", method="benders", time_limit=120)
    cascade = direct.solve(net, traffic, settings, method=lambda incumbent: benders(incumbent, sizes))
    exact = solve_here(net, traffic, model="ospf", method="exact")
    assert (cascade.status, cascade.watts) == (exact.status, exact.watts)
    assert not cascade.found or {"level 0 master", "level 2 distance block", "level 2 flow block"} <= sizes.keys()


def test_benders_refuses_a_profile_by_name():
    """A method that cannot honour a constraint must not ignore it."""
    with pytest.raises(lowtide.InputError, match="profile of node b"):
        solve_here(network("ab", nodes={"b": CUBIC}), {("a", "b"): 1}, model="ospf", method="benders")


def test_elastic_shares_a_full_link_by_equal_shortfall():
    """There is a plan although twice the capacity is asked for."""
    plan = solve_here(network("ab bc"), {("a", "b"): 12, ("a", "c"): 8}, model="elastic")
    assert [route.mbps for route in plan.routes] == pytest.approx([7, 3], abs=1e-3)


@pytest.mark.parametrize(
    ("model", "links", "traffic", "reason"),
    [
        ("restorable", "ab bc ac cd", {("a", "d"): 1}, "a to d has no two disjoint paths: every path crosses link cd"),
        ("restorable", "ab bc ac", {("a", "b"): 6, ("a", "c"): 6}, "a sends 12 Mb/s, but if its largest link fails"),
        ("restorable", "ab bc ac ad cd", {("a", "b"): 8, ("a", "c"): 8}, "32 Mb/s, backups included, must leave a"),
        ("fair", "ab ac bc cd de df ef", {("a", "e"): 6, ("b", "f"): 6}, "must leave a, b, c, but the links out (cd)"),
        ("ospf", "ab ac bc", {("a", "b"): 10, ("a", "c"): 8, ("c", "b"): 11}, "have room for 20"),
    ],
)
def test_the_reason_for_no_plan_is_in_the_users_terms(model, links, traffic, reason):
    """It names the demand with no disjoint pair, or the cut that is too small."""
    plan = solve_here(network(links), traffic, model=model)
    assert (plan.status, reason in plan.reason) == ("infeasible", True), plan.reason


def test_a_waxman_network_is_connected_has_four_domains_and_repeats():
    """Even a sparse one is joined up, and border links are told from core links."""
    net, again = (waxman_network(40, random.Random(1), lambda border: 1 + border, alpha=0.05) for _ in range(2))
    domain = {node.id: node.domain for node in net.nodes}
    graph = nx.Graph((link.a, link.b) for link in net.links)
    assert (net, len(graph), nx.is_connected(graph), len(set(domain.values()))) == (again, 40, True, 4)
    assert all(link.cable_watts == 1 + (domain[link.a] != domain[link.b]) for link in net.links)


@pytest.mark.parametrize("seed", range(3))
def test_dpra_reserves_a_links_own_demand_only_once(seed):
    """The paper's Algorithm 4 leaves 20 Mb/s on uv for the demand that passes through."""
    net = network("su uv vt", cable_mbps=10000, uv={"cable_mbps": 100})
    traffic = {("u", "v"): 80, ("t", "v"): 80, ("s", "t"): 10}
    assert solve_here(net, traffic, model="profile", method="dpra", seed=seed).found


def test_segments_reach_the_default_method():
    """On two chords, a cubic is flat enough for one path to look as good as two."""
    net = network("ab bd ac cd", cable_mbps=100, cable_watts=1, nodes={"b": CUBIC, "c": CUBIC})
    watts = [solve_here(net, {("a", "d"): 40}, model="profile", segments=segments).watts for segments in (None, 2)]
    assert watts == pytest.approx([20, 66], rel=1e-3)


@pytest.mark.parametrize("shape", ["linear", "cubic", "log10", "log100"])
@pytest.mark.parametrize("scale", [1, 1000])
def test_elastic_slows_a_demand_to_meet_a_cap_on_a_profile(shape, scale):
    """The best plan draws exactly the cap."""
    profiled = {"domain": "x", "capacity_mbps": 100 * scale, "profile": {"shape": shape, "watts": 100}}
    nodes, domains = {"a": profiled, "b": {"domain": "y"}}, [{"id": "x", "max_watts": 31}]
    net = network("ab", cable_mbps=100 * scale, nodes=nodes, domains=domains)
    plan = solve_here(net, {("a", "b"): 90 * scale}, model="elastic", method="exact")
    assert (plan.status, plan.watts) == ("optimal", pytest.approx(32, rel=1e-3))


@pytest.mark.parametrize("seed", [93, 109, 328, *range(5)])
def test_elastic_is_truly_optimal_at_many_gigabits(seed):
    """Every choice of paths and levels is tried. The squares of such rates strain HiGHS's tolerances."""
    rng = random.Random(seed)
    scale, names = rng.choice([1e3, 1e4, 1e5]), "ab bc ca cd"
    links = {n: {"cable_mbps": scale * rng.choice([1, 2, 4]), "cable_watts": rng.randint(1, 90)} for n in names.split()}
    net = network(names, cables=2, **links)
    traffic = {
        tuple(rng.sample("abcd", 2)): scale * rng.choice([1, 2, 4]) + rng.choice([0, 0.1, 0.3, 1, 5]) for _ in range(3)
    }
    problem = Problem(net, traffic, Settings(model="elastic"))
    graph = nx.DiGraph((problem.tail[arc], problem.head[arc], {"arc": arc}) for arc in problem.arcs)
    choices = (
        [tuple(graph.edges[e]["arc"] for e in path) for path in nx.all_simple_edge_paths(graph, d.source, d.target)]
        for d in problem.demands
    )
    ways = itertools.product(itertools.product(*choices), itertools.product((1, 2), repeat=4))
    least = min(objectives.cost(elastic_rates.grant_best_rates(problem, paths, levels)) for paths, levels in ways)
    plan = solve_here(net, traffic, model="elastic", method="exact")
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(least, rel=2e-4))


@pytest.mark.parametrize(
    ("model", "method"), [("fair", "exact"), ("profile", "exact"), ("ospf", "exact"), ("ospf", "benders")]
)
def test_a_faint_demand_beside_a_large_one_still_keeps_its_links_awake(model, method):
    """Its share of the flow to their target is below HiGHS's tolerance."""
    net = network("st uv vw wt uw", cable_mbps=100000, cable_watts=1)
    plan = solve_here(net, {("s", "t"): 50000, ("u", "t"): 0.001}, model=model, method=method)
    assert (plan.status, plan.watts) == ("optimal", 3)
