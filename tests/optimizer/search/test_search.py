"""`search` and `auto`. Their plans and bounds on small networks are checked in test_optima.py."""

import itertools
import random

import pytest

import lowtide
from benchmarks import cases
from benchmarks.replanning import moved_percent
from lowtide_optimizer.formats.native.plan_file import plan_data
from lowtide_optimizer.model.catalog import MODELS
from lowtide_optimizer.model.plan import Path
from tests.support.networks import mesh, network, random_case, random_links
from tests.support.solving import solve_here

SEARCHED = [model for model, rules in MODELS.items() if "search" in rules.method_names]


def busy_case(seed, **keys):
    """Too large for the search to be done at once."""
    rng, letters = random.Random(seed), "abcdefghij"
    ring = {"".join(sorted(pair)) for pair in zip(letters, letters[1:] + letters[0], strict=True)}
    links = " ".join(sorted(ring.union(random_links(rng, 10, 6).split())))
    nodes = {n: {"domain": "xyz"[i % 3], "watts": 3} for i, n in enumerate(letters)}
    pairs = rng.sample(list(itertools.permutations(letters[:8], 2)), 30)
    return network(links, cables=4, nodes=nodes, **keys), {pair: rng.uniform(0.5, 4) for pair in pairs}


def without_time(plan):
    return plan_data(plan) | {"seconds": 0}


@pytest.mark.parametrize("method", ["search", "auto"])
@pytest.mark.parametrize("model", SEARCHED)
def test_a_run_repeats_exactly_with_iterations(model, method):
    """A run with another seed, in between, leaves nothing behind."""
    first, _, again = (
        solve_here(*busy_case(0), model=model, method=method, iterations=400, seed=seed) for seed in (3, 4, 3)
    )
    assert first.found
    assert without_time(first) == without_time(again)


def test_the_seed_matters_and_more_iterations_give_a_better_plan():
    """Both options reach the kernels."""
    plans = [
        solve_here(*busy_case(1), model="restorable", method="search", iterations=300, seed=seed) for seed in range(4)
    ]
    assert len({plan.routes for plan in plans}) > 1
    few, many = (solve_here(*busy_case(1), method="search", iterations=n).watts for n in (0, 20000))
    assert many < few


def test_it_stops_once_the_bound_is_met():
    """A tree carries this traffic. Were it to go on, the test would time out."""
    traffic = dict.fromkeys(itertools.permutations("abcdefg", 2), 0.1)
    plan = solve_here(mesh("abcdefg"), traffic, method="search", iterations=None, time_limit=3600)
    assert (plan.status, plan.watts) == ("optimal", 12)


@pytest.mark.parametrize("model", SEARCHED)
def test_with_no_demands_it_stops_at_once(model):
    """The link that is kept awake holds two nodes awake, which the quick bound does not count."""
    net = mesh("abc", ab={"keep_awake": True}, nodes={"a": {"watts": 5}})
    assert solve_here(net, {}, model=model, method="search", iterations=None, time_limit=3600).status == "optimal"


@pytest.mark.parametrize("duplex", ["full", "half", "simplex"])
@pytest.mark.parametrize("fairness", ["saving", "consumption", "share"])
@pytest.mark.parametrize("backup", ["dedicated", "shared"])
@pytest.mark.slow
def test_fair_and_protected_routing_on_bundles_keeps_to_a_cap(backup, fairness, duplex):
    """The cap is what the domain draws when it alone is spared, so a plan exists, and a careless one breaks it."""
    net, traffic = busy_case(2, duplex=duplex, cable_mbps=20)
    dear = tuple(
        link.model_copy(update={"cable_watts": 50}) if {link.a, link.b} & set("adgj") else link for link in net.links
    )
    sparing = solve_here(net.model_copy(update={"links": dear}), traffic, backup=backup, method="search")
    cap = 12 + sum(
        sum(level if isinstance(level, tuple) else [level]) * len(set(name) & set("adgj"))
        for name, level in sparing.levels.items()
    )
    capped = busy_case(2, duplex=duplex, cable_mbps=20, domains=[{"id": "x", "max_watts": cap}])[0]
    plan = solve_here(capped, traffic, backup=backup, fairness=fairness, method="search", iterations=30000)
    assert plan.found
    assert lowtide.verify(capped, traffic, plan).faults == ()


@pytest.mark.parametrize(("backup", "fairness"), [("dedicated", "saving"), ("shared", "share"), ("shared", None)])
@pytest.mark.parametrize("seed", range(6))
def test_auto_equals_exact_on_combinations(seed, backup, fairness):
    """The cases have any of the file format's constraints."""
    net, traffic = random_case(random.Random(seed), most_nodes=4, most_demands=3, profiles=False)
    traffic = {pair: mbps / 2 for pair, mbps in traffic.items()}
    auto, exact = (solve_here(net, traffic, backup=backup, fairness=fairness, method=m) for m in ("auto", "exact"))
    assert (auto.status, auto.objective, auto.watts) == (
        exact.status,
        pytest.approx(exact.objective),
        pytest.approx(exact.watts),
    )


def test_the_search_beats_gs_on_a_papers_network():
    """Both are repeatable, so the margin is not left to chance."""
    net, traffic, _ = cases.protected("newyork")
    search, gs = (solve_here(net, traffic, model="restorable", method=m, iterations=20000) for m in ("search", "gs"))
    assert search.watts < gs.watts


def test_cuts_prove_more_than_a_tree_does():
    """With `--iterations` only the linear programs run. GEANT's 22 nodes need a tree of 210 W."""
    net, traffic, _ = cases.minpower("geant")
    search, auto = (
        solve_here(net, traffic, method=m, iterations=2000, max_utilization=0.8) for m in ("search", "auto")
    )
    assert search.bound == 210 < auto.bound <= auto.watts == search.watts


@pytest.mark.parametrize("model", SEARCHED)
def test_with_the_same_traffic_the_previous_plan_hardly_changes(model):
    """Another seed, from nothing, moves far more."""
    options = {"model": model, "method": "search", "iterations": 20000}
    before = solve_here(*busy_case(3), **options)
    after, afresh = (solve_here(*busy_case(3), previous=plan, seed=1, **options) for plan in (before, None))
    assert moved_percent(before, after) < 10 < moved_percent(before, afresh)


def test_a_tenth_more_traffic_moves_under_a_tenth_of_the_routes():
    """On germany50, whose old plan no longer fits."""
    (net, traffic, _), options = cases.minpower("germany50"), {"method": "search", "max_utilization": 0.8}
    before, more = solve_here(net, traffic, **options), {pair: 1.1 * mbps for pair, mbps in traffic.items()}
    assert not lowtide.verify(net, more, before)
    assert moved_percent(before, solve_here(net, more, previous=before, iterations=10**6, **options)) < 10


def test_a_wasteful_previous_plan_is_not_kept():
    """Preferring little change must not hold a whole mesh awake all night."""
    net, traffic = mesh("abcdef"), dict.fromkeys(itertools.permutations("abcdef", 2), 0.1)
    assert solve_here(net, traffic, previous=solve_here(net, traffic, model="shortest")).watts == 10


@pytest.mark.parametrize("model", SEARCHED)
@pytest.mark.parametrize("other", ["shortest", "restorable", "ospf", "fair"])
def test_the_previous_plan_may_be_for_another_model_and_network(other, model):
    """What still holds of it is used."""
    previous = solve_here(*busy_case(5), model=other, iterations=50)
    assert solve_here(*busy_case(4), model=model, method="search", iterations=300, previous=previous).found


@pytest.mark.parametrize("model", SEARCHED)
@pytest.mark.parametrize(
    "change",
    [
        {"paths": ()},
        {"paths": (Path(links=("ab", "ab", "ab")),)},
        {"paths": (Path(links=("nowhere",)),), "backup": ("ab",)},
        {"paths": (Path(links=("ab",), share=0), Path(links=("ac", "bc"), share=-1))},
        {"paths": (Path(links=("ab",), share=1e308), Path(links=("ac", "bc"), share=1e308))},
        {"paths": (Path(links=("ab",)),), "backup": ("ab",)},
    ],
)
def test_a_wrong_previous_route_is_routed_afresh(model, change):
    """The previous plan is a hint, and is never trusted."""
    net, traffic = mesh("abc"), {("a", "b"): 4, ("b", "c"): 1}
    plan = solve_here(net, traffic, model=model, method="search", iterations=50)
    wrong = plan.model_copy(update={"routes": (plan.routes[0].model_copy(update=change), *plan.routes[1:])})
    assert solve_here(net, traffic, model=model, method="search", iterations=50, previous=wrong).found


def test_search_refuses_segments():
    """It names the methods that take them."""
    with pytest.raises(lowtide.InputError, match="exact and dpra can"):
        solve_here(mesh("abc"), {("a", "b"): 1}, model="profile", method="search", segments=2)
