"""Garroppo, Giordano, Nencioni and Pagano's experiments with the model `profile`, on SNDlib's network nobel-eu.

Each router's watts rise with the cube of its load, so spreading the traffic saves power. *EPAR* is the paper's exact
method, which approximates that curve by straight segments, and *DPRA* is its heuristic. The experiments report what
each saves against shortest paths, by the *traffic load* (the demands as a share of the routers' capacity) and on three
altered topologies.
"""

from __future__ import annotations

import math
import random
from collections.abc import Mapping, Sequence
from statistics import fmean, stdev
from typing import NamedTuple

import networkx as nx
import numpy as np

from lowtide.experiments.networks import sndlib_network, with_figures
from lowtide.experiments.study import Study
from lowtide_optimizer.formats.importers import public_networks
from lowtide_optimizer.model import loads
from lowtide_optimizer.model.network import Link, Network, Profile
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Pair
from lowtide_optimizer.problem.breakpoints import chord_breakpoints
from lowtide_optimizer.solving import direct


class Method(NamedTuple):
    """The settings that stand for one of the paper's methods."""

    model: str
    method: str
    segments: int | None = None  # how many approximate the curve; with None, the method works to the true curve


METHODS = {
    "shortest": Method("shortest", "auto"),
    "EPAR, 2 segments": Method("profile", "exact", segments=2),
    "EPAR, 4 segments": Method("profile", "exact", segments=4),
    "EPAR, 20 segments": Method("profile", "exact", segments=20),
    "EPAR, refined": Method("profile", "exact"),
    "DPRA": Method("profile", "dpra"),
    "DPRA, 2 segments": Method("profile", "dpra", segments=2),
}
BASELINE = "shortest"
TIME_LIMIT_SECONDS = 120  # only a safeguard, since every method ends by itself long before

# The paper's capacities and watts. Only the routers draw power.
ROUTER_MBPS = 1.6e6
ROUTER_PROFILE = Profile(shape="cubic", watts=8352)
NODE_FIGURES = {"capacity_mbps": ROUTER_MBPS, "profile": ROUTER_PROFILE}
LINK_FIGURES = {"cable_mbps": 6e5, "cable_watts": 0}

# The solve times that the paper reports, by method and traffic load.
PAPER_SECONDS = {
    "EPAR, 2 segments": {0.1: 2.03, 0.2: 3.41},
    "EPAR, 20 segments": {0.1: 4.78, 0.2: 6.73},
    "DPRA": {0.1: 1.34, 0.2: 2.71},
}
# The paper's topologies, and the standard deviation of the nodes' loads on shortest paths that it reports for each.
PAPER_STDEV_GBPS = {"original": 433.15, "rand-add": 298.36, "rand-add-2": 270.28, "const": 241.93}
TOPOLOGY_LOAD = 0.2  # the traffic load at which they are compared

ADDED_DEGREE = {"rand-add": 1, "rand-add-2": 2}  # how far the added links raise the mean number of links at a node
CONST_DEGREE = 3  # the number of links at every node of `const`
REWIRING_ATTEMPTS = 1000  # a random attempt at `const` can fail; this only keeps the retries from being endless

Positions = Mapping[str, tuple[float, float]]  # by node id


class Case(NamedTuple):
    """One solve."""

    method: str  # a key of METHODS
    load: float  # the traffic load
    topology: str = "original"  # a key of PAPER_STDEV_GBPS


def run(study: Study) -> None:
    """Run the experiments, and add their tables and plots to the study's report."""
    # A full run goes up in steps of 0.025, and stops short of 0.25, at which no routing fits.
    traffic_loads = [0.1, 0.2] if study.quick else [step / 40 for step in range(1, 10)]
    _solve(Case("DPRA", 0.1))  # Numba compiles or loads DPRA's inner loop here, not while a case is timed
    plans = study.run_cases("Loads", _solve, [Case(method, load) for method in METHODS for load in traffic_loads])
    _report_savings(study, plans, traffic_loads, on_own_curve=False)
    _report_savings(study, plans, traffic_loads, on_own_curve=True)
    _report_times(study, plans)
    _run_topologies(study)


def _report_savings(
    study: Study, plans: Mapping[Case, Plan], traffic_loads: Sequence[float], *, on_own_curve: bool
) -> None:
    """Report each method's saving by the traffic load, scored on the true curve or on the method's own segments.

    The paper's savings suggest that it scores each method on its own segments. That is not certain, so both are shown.
    """
    series = {}
    for method in METHODS:
        if method != BASELINE:
            cases = [Case(method, load) for load in traffic_loads]
            series[method] = [_percent_saved(plans, case, on_own_curve=on_own_curve) for case in cases]
    name = "saving-own" if on_own_curve else "saving"
    curve = "each one's own curve" if on_own_curve else "the true curve"
    title = f"Saving against shortest paths, on {curve}"
    study.table_and_plot(name, title, ("traffic load", traffic_loads), "%", series)


def _report_times(study: Study, plans: Mapping[Case, Plan]) -> None:
    """Report our solve times beside those of the paper."""
    rows = []
    for method, seconds_by_load in PAPER_SECONDS.items():
        for load, paper_seconds in seconds_by_load.items():
            rows.append((method, load, plans[Case(method, load)].seconds, paper_seconds))
    study.table("seconds", "Solve times", ["method", "load", "seconds", "paper"], rows)


def _run_topologies(study: Study) -> None:
    """Solve each topology, and report how evenly shortest paths load its nodes, and what EPAR and DPRA save on it."""
    methods = (BASELINE, "EPAR, 20 segments", "DPRA")
    cases = [Case(method, TOPOLOGY_LOAD, topology) for topology in PAPER_STDEV_GBPS for method in methods]
    plans = study.run_cases("Topologies", _solve, cases)
    rows = []
    for topology, paper_stdev in PAPER_STDEV_GBPS.items():
        baseline_plan = plans[Case(BASELINE, TOPOLOGY_LOAD, topology)]
        node_gbps = [mbps / 1000 for mbps in _node_mbps(baseline_plan, topology)]
        epar_saving = _percent_saved(plans, Case("EPAR, 20 segments", TOPOLOGY_LOAD, topology), on_own_curve=False)
        dpra_saving = _percent_saved(plans, Case("DPRA", TOPOLOGY_LOAD, topology), on_own_curve=False)
        rows.append((topology, fmean(node_gbps), stdev(node_gbps), paper_stdev, epar_saving, dpra_saving))
    header = ["topology", "mean Gb/s", "spread", "paper's spread", "EPAR saves %", "DPRA saves %"]
    study.table("topologies", f"Node loads on shortest paths, and savings, at a load of {TOPOLOGY_LOAD}", header, rows)


def _solve(case: Case) -> Plan:
    model, method, segments = METHODS[case.method]
    settings = Settings(model=model, method=method, segments=segments, time_limit=TIME_LIMIT_SECONDS)
    return direct.solve(network_with_topology(case.topology), traffic_at_load(case.load), settings)


def _percent_saved(plans: Mapping[Case, Plan], case: Case, *, on_own_curve: bool) -> float | None:
    """The percentage that a case saves against shortest paths at the same load, or None if either has no plan."""
    plan = plans[case]
    baseline_plan = plans[case._replace(method=BASELINE)]
    if not (plan.found and baseline_plan.found):
        return None
    segments = METHODS[case.method].segments
    if on_own_curve and segments is not None:
        watts = _watts_on_segments(plan, case.topology, segments)
        baseline_watts = _watts_on_segments(baseline_plan, case.topology, segments)
    else:
        watts = plan.watts or 0
        baseline_watts = baseline_plan.watts or 0
    # Rounding hides the solver's tolerance, and adding 0.0 turns a -0.0 into 0.0.
    return round(100 * (1 - watts / baseline_watts), 6) + 0.0


def _watts_on_segments(plan: Plan, topology: str, segments: int) -> float:
    """The watts that the routers would draw under a plan if their curve were made of this many straight segments."""
    breakpoints = chord_breakpoints(ROUTER_PROFILE, segments)
    watts_at_breakpoints = [ROUTER_PROFILE.watts_at(utilization) for utilization in breakpoints]
    utilizations = np.array(_node_mbps(plan, topology)) / ROUTER_MBPS
    return float(np.interp(utilizations, breakpoints, watts_at_breakpoints).sum())


def _node_mbps(plan: Plan, topology: str) -> list[float]:
    """The load of every router under a plan."""
    return list(loads.node_mbps(network_with_topology(topology), plan.routes).values())


def traffic_at_load(load: float) -> dict[Pair, float]:
    """The demands of nobel-eu, scaled to a traffic load.

    Each demand is routed one way, but counts at both its source and its target in the load. That is the reading of the
    paper that gives the node loads which it reports.
    """
    demands = public_networks.read_sndlib_traffic("nobel-eu")
    routers = {end for pair in demands for end in pair}
    scale = load * ROUTER_MBPS * len(routers) / (2 * sum(demands.values()))
    return {pair: scale * mbps for pair, mbps in demands.items()}


def network_with_topology(topology: str) -> Network:
    """The network nobel-eu with the paper's capacities and watts, in one of the paper's four topologies.

    `original` is as SNDlib has it. `rand-add` and `rand-add-2` have random links added, and `const` is rewired so that
    every node has three links. The random choices are seeded, but they are not the paper's.
    """
    original = sndlib_network("nobel-eu", node={}, link={})
    graph = nx.Graph((link.a, link.b) for link in original.links)
    positions = {node.id: node.pos or (0, 0) for node in original.nodes}
    rng = random.Random(0)
    if topology in ADDED_DEGREE:
        links_to_add = ADDED_DEGREE[topology] * len(graph) // 2
        for _ in range(links_to_add):
            _add_random_link(graph, positions, list(graph), rng)
    elif topology == "const":
        graph = _with_constant_degree(graph, positions, rng)

    links = tuple(Link(id=f"L{number}", a=a, b=b) for number, (a, b) in enumerate(graph.edges, 1))
    rewired = original.model_copy(update={"links": links})
    return with_figures(rewired, node=NODE_FIGURES, link=LINK_FIGURES)


def _add_random_link(graph: nx.Graph, positions: Positions, nodes: list[str], rng: random.Random) -> bool:
    """Link a random one of `nodes` to another, more likely a near one. Return False if it is linked to them all."""
    start = rng.choice(nodes)
    candidates = [node for node in nodes if node != start and not graph.has_edge(start, node)]
    if not candidates:
        return False
    weights = [1 / math.dist(positions[start], positions[node]) for node in candidates]
    (end,) = rng.choices(candidates, weights)
    graph.add_edge(start, end)
    return True


def _with_constant_degree(graph: nx.Graph, positions: Positions, rng: random.Random) -> nx.Graph:
    """A connected copy of the graph in which every node has CONST_DEGREE links.

    The paper does not say how it made one. We take links from the nodes with too many, and then add links between those
    with too few. That can get stuck or split the graph, and is then tried again.
    """
    for _ in range(REWIRING_ATTEMPTS):
        rewired = graph.copy()
        _remove_excess_links(rewired, rng)
        if _add_missing_links(rewired, positions, rng) and nx.is_connected(rewired):
            return rewired
    raise RuntimeError(f"no connected graph of degree {CONST_DEGREE} was found in {REWIRING_ATTEMPTS} attempts")


def _remove_excess_links(graph: nx.Graph, rng: random.Random) -> None:
    """Cut every node down to CONST_DEGREE links, dropping first those to the neighbours that have the most links."""
    for node in graph:
        most_linked_first = sorted(graph[node], key=lambda neighbour: (-graph.degree[neighbour], rng.random()))
        excess = max(0, graph.degree[node] - CONST_DEGREE)
        for neighbour in most_linked_first[:excess]:
            graph.remove_edge(node, neighbour)


def _add_missing_links(graph: nx.Graph, positions: Positions, rng: random.Random) -> bool:
    """Add random links until every node has CONST_DEGREE of them. Return False if that gets stuck."""
    while True:
        lacking = [node for node in graph if graph.degree[node] < CONST_DEGREE]
        if not lacking:
            return True
        if not _add_random_link(graph, positions, lacking, rng):
            return False
