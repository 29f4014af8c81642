"""Garroppo, Giordano, Nencioni and Pagano's experiments, on nobel-eu with cubic routers."""

from __future__ import annotations

import math
import random
from collections import Counter
from statistics import fmean, stdev
from typing import NamedTuple

import networkx as nx
import numpy as np

from lowtide.experiments.study import Study, sndlib_network
from lowtide_optimizer.formats.importers import public_networks
from lowtide_optimizer.model import loads
from lowtide_optimizer.model.network import Link, Network, Profile
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Pair
from lowtide_optimizer.problem.breakpoints import chord_breakpoints
from lowtide_optimizer.solving import direct

ROUTER_MBPS, LINK_MBPS, CUBIC = 1.6e6, 6e5, Profile(shape="cubic", watts=8352)
METHODS: dict[str, tuple[str, str, int | None]] = {
    "shortest": ("shortest", "auto", None),
    "EPAR, 2 segments": ("profile", "exact", 2),
    "EPAR, 4 segments": ("profile", "exact", 4),
    "EPAR, 20 segments": ("profile", "exact", 20),
    "EPAR, refined": ("profile", "exact", None),
    "DPRA": ("profile", "dpra", None),
    "DPRA, 2 segments": ("profile", "dpra", 2),
}
PAPER_SECONDS = {"EPAR, 2 segments": (2.03, 3.41), "EPAR, 20 segments": (4.78, 6.73), "DPRA": (1.34, 2.71)}
PAPER_SPREADS = {"original": 433.15, "rand-add": 298.36, "rand-add-2": 270.28, "const": 241.93}


class Case(NamedTuple):
    method: str
    load: float
    topology: str = "original"


def run(study: Study) -> None:
    levels = [0.1, 0.2] if study.quick else [k / 40 for k in range(1, 10)]  # at 0.25 nothing fits
    _solve(Case("DPRA", 0.1))  # its kernel is compiled or loaded here, and not on the clock
    plans = study.each("Loads", _solve, [Case(method, load) for method in METHODS for load in levels])
    x, others = ("traffic load", levels), list(METHODS)[1:]
    for name, curve in (("saving", "the true curve"), ("saving-own", "each one's own curve")):
        savings = {m: [_saving(plans, Case(m, load), own=name == "saving-own") for load in levels] for m in others}
        study.curves(name, f"Saving against shortest paths, on {curve}", x, "%", savings)
    times = [
        (m, load, plans[Case(m, load)].seconds, s)
        for m, both in PAPER_SECONDS.items()
        for load, s in zip((0.1, 0.2), both, strict=True)
    ]
    study.table("seconds", "Solve times", ["method", "load", "seconds", "paper"], times)

    cases = [Case(m, 0.2, topology) for topology in PAPER_SPREADS for m in ("shortest", "EPAR, 20 segments", "DPRA")]
    plans, rows = study.each("Topologies", _solve, cases), []
    for topology, spread in PAPER_SPREADS.items():
        gbps = [mbps / 1000 for mbps in _node_mbps(plans[Case("shortest", 0.2, topology)], topology)]
        saved = [_saving(plans, Case(m, 0.2, topology), own=False) for m in ("EPAR, 20 segments", "DPRA")]
        rows.append((topology, fmean(gbps), stdev(gbps), spread, *saved))
    header = ["topology", "mean Gb/s", "spread", "paper's spread", "EPAR saves %", "DPRA saves %"]
    study.table("topologies", "Node loads on shortest paths, and savings, at a load of 0.2", header, rows)


def traffic_at(load: float) -> dict[Pair, float]:
    """Each demand is routed one way, but counts at both its ends in the load."""
    demands = public_networks.read_traffic("nobel-eu")
    scale = load * ROUTER_MBPS * len({end for pair in demands for end in pair}) / (2 * sum(demands.values()))
    return {pair: scale * mbps for pair, mbps in demands.items()}


def _solve(case: Case) -> Plan:
    model, method, segments = METHODS[case.method]
    settings = Settings(model=model, method=method, segments=segments, time_limit=120)
    return direct.solve(network_of(case.topology), traffic_at(case.load), settings)


def _node_mbps(plan: Plan, topology: str) -> list[float]:
    return list(loads.node_mbps(network_of(topology), plan.routes).values())


def _saving(plans: dict[Case, Plan], case: Case, *, own: bool) -> float | None:
    segments, both = METHODS[case.method][2], (plans[case], plans[case._replace(method="shortest")])
    if not all(plan.found for plan in both):
        return None
    watts = [plan.watts or 0 for plan in both]
    if own and segments:
        knots = chord_breakpoints(CUBIC, segments)
        shares = (np.array(_node_mbps(plan, case.topology)) / ROUTER_MBPS for plan in both)
        watts = [float(np.interp(each, knots, list(map(CUBIC.watts_at, knots))).sum()) for each in shares]
    return round(100 * (1 - watts[0] / watts[1]), 6) + 0.0


def network_of(topology: str) -> Network:
    figures = {"cable_mbps": LINK_MBPS, "cable_watts": 0}
    network = sndlib_network("nobel-eu", node={"capacity_mbps": ROUTER_MBPS, "profile": CUBIC}, link=figures)
    graph = nx.Graph((link.a, link.b) for link in network.links)
    places, rng = {node.id: node.pos or (0, 0) for node in network.nodes}, random.Random(0)
    for _ in range({"rand-add": 1, "rand-add-2": 2}.get(topology, 0) * len(graph) // 2):
        _add_link(graph, places, list(graph), rng)
    if topology == "const":
        graph = next(filter(None, (_with_degree_3(graph.copy(), places, rng) for _ in range(1000))))
    links = (Link(id=f"L{k}", a=a, b=b, cable_mbps=LINK_MBPS, cable_watts=0) for k, (a, b) in enumerate(graph.edges, 1))
    return network.model_copy(update={"links": tuple(links)})


def _add_link(graph: nx.Graph, places: dict[str, tuple[float, float]], among: list[str], rng: random.Random) -> bool:
    """From a random node to one that it has no link to, and more likely to a near one."""
    a = rng.choice(among)
    if others := [b for b in among if b != a and not graph.has_edge(a, b)]:
        graph.add_edge(a, *rng.choices(others, [1 / math.dist(places[a], places[b]) for b in others]))
    return bool(others)


def _with_degree_3(graph: nx.Graph, places: dict[str, tuple[float, float]], rng: random.Random) -> nx.Graph | None:
    """The paper does not say how. Take links from the nodes with too many, and then add to those with too few."""
    for node in graph:
        degrees = Counter(dict(graph.degree))
        busiest_first = sorted(graph[node], key=lambda other: (-degrees[other], rng.random()))
        graph.remove_edges_from((node, other) for other in busiest_first[: max(0, degrees[node] - 3)])
    while short := [node for node in graph if graph.degree[node] < 3]:
        if not _add_link(graph, places, short, rng):
            return None
    return graph if nx.is_connected(graph) else None
