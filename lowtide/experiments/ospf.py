"""Experiments with the model `ospf` of Santos, da Silva Mello and Grivet, which saves power by choosing link weights.

The paper gives a mixed-integer linear program (the method `exact`), and a *cascade* of Benders decompositions that
splits it into small problems (the method `benders`). It reports no run of either, so these experiments are our own.
They compare the two methods on random networks of growing size, and on networks from SNDlib, a public library of
network design problems. A plan's *bound* is a number of watts that no plan can go below.
"""

from __future__ import annotations

import itertools
import random
from collections.abc import Mapping, Sequence
from functools import partial
from statistics import median
from typing import NamedTuple

import networkx as nx

from lowtide.experiments.networks import sndlib_network, with_figures
from lowtide.experiments.study import Study
from lowtide_optimizer.formats.importers import public_networks
from lowtide_optimizer.model import loads
from lowtide_optimizer.model.network import Link, Network, Node
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Pair
from lowtide_optimizer.papers.benders.cascade import benders
from lowtide_optimizer.papers.benders.subproblem import ProgramSizes
from lowtide_optimizer.solving import direct

METHODS = ("exact", "benders")
# The fields that are set on every node, and on every link.
NODE_FIGURES = {"watts": 90}
LINK_FIGURES = {"cable_watts": 15}

# Links are sized so that shortest paths, all awake, fill the busiest one this far. Much fuller, and little could sleep;
# much emptier, and any tree would do.
BUSIEST_UTILIZATION = 0.5

PlansBySize = Mapping[tuple[int, str], Sequence[Plan]]  # by the number of nodes and the method, a plan for each seed


class Case(NamedTuple):
    """One solve."""

    network: int | str  # the number of nodes of a random network, or the name of one in SNDlib
    seed: int  # of a random network
    method: str
    time_limit: float  # seconds


class Result(NamedTuple):
    """A case's plan, and the sizes of the problems that the cascade solved for it. `exact` records none."""

    plan: Plan
    problem_sizes: ProgramSizes


def run(study: Study) -> None:
    """Run the experiments, and add their tables and plots to the study's report."""
    if study.quick:
        _run_random_networks(study, node_counts=[4, 5, 6], seeds=range(2), time_limit=3)
        _run_sndlib(study, ["di-yuan"], time_limit=4)
    else:
        _run_random_networks(study, node_counts=[4, 5, 6, 7, 8, 10, 12], seeds=range(3), time_limit=10)
        _run_sndlib(study, ["di-yuan", "polska", "nobel-eu"], time_limit=30)


def _run_random_networks(study: Study, node_counts: Sequence[int], seeds: range, time_limit: float) -> None:
    """Solve a random network of each size for each seed with both methods, and report how far each method scales."""
    cases = []
    for node_count, seed, method in itertools.product(node_counts, seeds, METHODS):
        cases.append(Case(node_count, seed, method, time_limit))
    results = study.run_cases("Random networks", _solve, cases)
    plans = {}
    for node_count, method in itertools.product(node_counts, METHODS):
        plans[node_count, method] = [results[Case(node_count, seed, method, time_limit)].plan for seed in seeds]

    _report_optima(study, node_counts, plans, f"Optima proved in {time_limit} s, of {len(seeds)} networks")
    _report_times(study, node_counts, plans, f"Median time, cut off at {time_limit} s")
    first_networks = {
        node_count: results[Case(node_count, seeds[0], "benders", time_limit)] for node_count in node_counts
    }
    _report_problem_sizes(study, first_networks)


def _report_optima(study: Study, node_counts: Sequence[int], plans: PlansBySize, title: str) -> None:
    """Report how many optima each method proved, and whether the two agree on the watts where both did."""
    rows = []
    for node_count in node_counts:
        proved_by_method = [_count_optimal(plans[node_count, method]) for method in METHODS]
        both_proved = 0
        both_equal = 0
        for exact_plan, benders_plan in zip(plans[node_count, "exact"], plans[node_count, "benders"], strict=True):
            if exact_plan.status == "optimal" and benders_plan.status == "optimal":
                both_proved += 1
                if exact_plan.watts == benders_plan.watts:
                    both_equal += 1
        rows.append((node_count, *proved_by_method, f"{both_equal} of {both_proved}"))
    study.table("proved", title, ["nodes", *METHODS, "equal where both are proved"], rows)


def _count_optimal(plans: Sequence[Plan]) -> int:
    return sum(1 for plan in plans if plan.status == "optimal")


def _report_times(study: Study, node_counts: Sequence[int], plans: PlansBySize, title: str) -> None:
    """Report each method's median time by the number of nodes."""
    series = {}
    for method in METHODS:
        series[method] = [median(plan.seconds for plan in plans[node_count, method]) for node_count in node_counts]
    study.table_and_plot("seconds", title, ("nodes", node_counts), "seconds", series, yscale="log")


def _report_problem_sizes(study: Study, results: Mapping[int, Result]) -> None:
    """Report how many problems of each kind the cascade solved, and how large they were, by the number of nodes."""
    rows = []
    for node_count, result in results.items():
        for kind, counts in sorted(result.problem_sizes.items()):
            rows.append((node_count, kind, *counts))
    study.table("sizes", "The cascade's problems", ["nodes", "problem", "solved", "most variables", "most rows"], rows)


def _run_sndlib(study: Study, names: Sequence[str], time_limit: float) -> None:
    """Solve these networks of SNDlib with both methods, and report what each method reached."""
    cases = [Case(name, 0, method, time_limit) for name in names for method in METHODS]
    rows = []
    for case, (plan, _) in study.run_cases("SNDlib", _solve, cases).items():
        rows.append((case.network, case.method, plan.status, plan.watts, plan.bound, plan.seconds))
    header = ["network", "method", "status", "watts", "bound", "seconds"]
    study.table("sndlib", f"SNDlib, in {time_limit} s", header, rows)


def _solve(case: Case) -> Result:
    if isinstance(case.network, str):
        network = sndlib_network(case.network, node=NODE_FIGURES, link=LINK_FIGURES)
        traffic = public_networks.read_sndlib_traffic(case.network)
    else:
        network, traffic = _random_network_and_traffic(case.network, case.seed)
    network = _with_capacities_for(network, traffic)

    settings = Settings(model="ospf", method=case.method, time_limit=case.time_limit)
    problem_sizes = ProgramSizes()
    # The cascade is passed in with somewhere to record its sizes. With None, the settings choose the method.
    method = partial(benders, sizes=problem_sizes) if case.method == "benders" else None
    plan = direct.solve(network, traffic, settings, method=method)
    return Result(plan, problem_sizes)


def _random_network_and_traffic(node_count: int, seed: int) -> tuple[Network, dict[Pair, float]]:
    """A ring with half as many random extra links as nodes, and random demands of 1 to 9 Mb/s.

    A quarter of the routers have no traffic of their own, and so may sleep.
    """
    rng = random.Random(seed)
    graph = nx.cycle_graph(node_count)
    graph.add_edges_from(rng.sample(sorted(nx.non_edges(graph)), node_count // 2))
    topology = Network(
        nodes=tuple(Node(id=str(node)) for node in graph),
        links=tuple(Link(id=f"{a}-{b}", a=str(a), b=str(b)) for a, b in graph.edges),
    )
    senders = rng.sample([node.id for node in topology.nodes], node_count - node_count // 4)
    traffic = {pair: float(rng.randint(1, 9)) for pair in itertools.permutations(senders, 2)}
    return with_figures(topology, node=NODE_FIGURES, link=LINK_FIGURES), traffic


def _with_capacities_for(network: Network, traffic: dict[Pair, float]) -> Network:
    """Give every link the same speed, at which shortest paths fill the busiest link to BUSIEST_UTILIZATION."""
    # A link that can carry all the traffic at once never forces a detour.
    unconstrained = with_figures(network, node={}, link={"cable_mbps": sum(traffic.values())})
    routes = direct.solve(unconstrained, traffic, Settings(model="shortest")).routes
    busiest_mbps = max(loads.direction_mbps(network, routes).values())
    return with_figures(network, node={}, link={"cable_mbps": busiest_mbps / BUSIEST_UTILIZATION})
