"""Santos, da Silva Mello and Grivet report no run. This one sets their cascade beside their MILP."""

from __future__ import annotations

import random
from functools import partial
from statistics import median
from typing import NamedTuple

import networkx as nx

from lowtide.experiments.study import Study, sndlib_network
from lowtide_optimizer.formats.importers import public_networks
from lowtide_optimizer.model import loads
from lowtide_optimizer.model.network import Link, Network, Node
from lowtide_optimizer.model.plan import Plan
from lowtide_optimizer.model.settings import Settings
from lowtide_optimizer.model.traffic import Pair
from lowtide_optimizer.papers.benders.cascade import benders
from lowtide_optimizer.papers.benders.subproblem import Sizes
from lowtide_optimizer.solving import direct

ROUTER_WATTS, LINK_WATTS = 90, 15
BUSIEST_UTILIZATION = 0.5  # on shortest paths, all awake
METHODS = ("exact", "benders")


class Case(NamedTuple):
    network: int | str  # a number of nodes, or a name in SNDlib
    seed: int
    method: str
    seconds: float


def run(study: Study) -> None:
    sizes, seeds, seconds = ([4, 5, 6], range(2), 3) if study.quick else ([4, 5, 6, 7, 8, 10, 12], range(3), 10)
    results = study.each(
        "Random networks", _solve, [Case(n, s, m, seconds) for n in sizes for s in seeds for m in METHODS]
    )
    plans = {(n, m): [results[Case(n, s, m, seconds)][0] for s in seeds] for n in sizes for m in METHODS}
    rows = []
    for n in sizes:
        both = [
            (e, b)
            for e, b in zip(plans[n, "exact"], plans[n, "benders"], strict=True)
            if e.status == b.status == "optimal"
        ]
        proved = [sum(plan.status == "optimal" for plan in plans[n, m]) for m in METHODS]
        rows.append((n, *proved, f"{sum(e.watts == b.watts for e, b in both)} of {len(both)}"))
    title = f"Optima proved in {seconds} s, of {len(seeds)} networks"
    study.table("proved", title, ["nodes", *METHODS, "equal where both are proved"], rows)
    times = {m: [median(plan.seconds for plan in plans[n, m]) for n in sizes] for m in METHODS}
    study.curves("seconds", f"Median time, cut off at {seconds} s", ("nodes", sizes), "seconds", times, yscale="log")
    solved = [
        (n, kind, *size) for n in sizes for kind, size in sorted(results[Case(n, 0, "benders", seconds)][1].items())
    ]
    study.table(
        "sizes", "The cascade's problems", ["nodes", "problem", "solved", "most variables", "most rows"], solved
    )

    names, seconds = (["di-yuan"], 4) if study.quick else (["di-yuan", "polska", "nobel-eu"], 30)
    results = study.each("SNDlib", _solve, [Case(name, 0, m, seconds) for name in names for m in METHODS])
    found = [(c.network, c.method, p.status, p.watts, p.bound, p.seconds) for c, (p, _) in results.items()]
    study.table(
        "sndlib", f"SNDlib, in {seconds} s", ["network", "method", "status", "watts", "bound", "seconds"], found
    )


def _solve(case: Case) -> tuple[Plan, Sizes]:
    if isinstance(case.network, str):
        network = sndlib_network(case.network, node={"watts": ROUTER_WATTS}, link={"cable_watts": LINK_WATTS})
        traffic = public_networks.read_traffic(case.network)
    else:
        network, traffic = _random_case(case.network, case.seed)
    sizes, settings = Sizes(), Settings(model="ospf", method=case.method, time_limit=case.seconds)
    method = partial(benders, sizes=sizes) if case.method == "benders" else None
    return direct.solve(_sized(network, traffic), traffic, settings, method=method), sizes


def _random_case(nodes: int, seed: int) -> tuple[Network, dict[Pair, float]]:
    """A ring with chords. A quarter of the routers send nothing, and so may sleep."""
    rng, graph = random.Random(seed), nx.cycle_graph(nodes)
    graph.add_edges_from(rng.sample(sorted(nx.non_edges(graph)), nodes // 2))
    links = (Link(id=f"{a}-{b}", a=f"{a}", b=f"{b}", cable_watts=LINK_WATTS) for a, b in graph.edges)
    network = Network(nodes=tuple(Node(id=f"{n}", watts=ROUTER_WATTS) for n in graph), links=tuple(links))
    ends = rng.sample([node.id for node in network.nodes], nodes - nodes // 4)
    return network, {(s, t): float(rng.randint(1, 9)) for s in ends for t in ends if s != t}


def _sized(network: Network, traffic: dict[Pair, float]) -> Network:
    def at(mbps: float) -> Network:
        return network.model_copy(
            update={"links": tuple(x.model_copy(update={"cable_mbps": mbps}) for x in network.links)}
        )

    routes = direct.solve(at(sum(traffic.values())), traffic, Settings(model="shortest")).routes
    return at(max(loads.direction_mbps(network, routes).values()) / BUSIEST_UTILIZATION)
