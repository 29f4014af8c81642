"""Quick proofs that there is no plan, in the user's terms."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import networkx as nx

from optimizer.models.problem import SLACK, Problem


def first(problem: Problem, *, single_path: bool, capped: bool) -> str | None:
    def all_of_them() -> Iterator[str]:
        yield from _cut_off_demands(problem, single_path)
        yield from _overloaded_nodes(problem)
        if capped:
            yield from _low_caps(problem)

    return next(all_of_them(), None)


def in_general(problem: Problem, *, capped: bool) -> str:
    """For when a solver has the proof, and no single cause is known."""
    limits = [f"the links' capacities at a utilization of {problem.settings.max_utilization:g}"]
    limits += ["the nodes' capacities"] * any(node.capacity_mbps for node in problem.nodes)
    limits += ["the domains' caps"] * bool(capped and problem.network.caps)
    return f"no routing of all the demands fits {' and '.join(limits)}"


def _cut_off_demands(problem: Problem, single_path: bool) -> Iterator[str]:
    """Join the nodes by their widest links first; a demand's ends must meet before the links get too narrow."""
    joined = nx.utils.UnionFind()
    narrowest_first = sorted(problem.ladders, key=lambda ladder: ladder.room[-1])
    graph = nx.Graph(ladder.ends for ladder in problem.ladders)
    for demand in (problem.demands[d] for d in problem.largest_first()):
        needed = demand.mbps if single_path else 0
        while narrowest_first and narrowest_first[-1].room[-1] * SLACK >= needed:
            joined.union(*narrowest_first.pop().ends)
        if joined[demand.source] == joined[demand.target]:
            continue
        if demand.source in graph and demand.target in nx.node_connected_component(graph, demand.source):
            yield f"the demand {problem.name(demand)} asks for {demand.mbps:g} Mb/s, and no one path has room for that"
        else:
            yield f"no links lead from {problem.name(demand)}"


def _overloaded_nodes(problem: Problem) -> Iterator[str]:
    sent: Counter[int] = Counter()
    received: Counter[int] = Counter()
    for demand in problem.demands:
        sent.update({demand.source: demand.mbps})
        received.update({demand.target: demand.mbps})
    for i, node in enumerate(problem.nodes):
        both = sent[i] + received[i]
        if both > problem.node_room[i] * SLACK:
            yield f"{node.id} sends and receives {both:g} Mb/s, over its capacity of {node.capacity_mbps:g}"
        room = sum(map(problem.top_room, problem.leaving[i]))
        half = problem.network.duplex == "half"
        for verb, mbps in [("sends and receives", both)] if half else [("sends", sent[i]), ("receives", received[i])]:
            if mbps > room * SLACK:
                yield f"{node.id} {verb} {mbps:g} Mb/s, but its links have room for {room:g}"


def _low_caps(problem: Problem) -> Iterator[str]:
    least: Counter[str | None] = Counter()
    for terminal in problem.terminals:
        node = problem.nodes[terminal]
        ladders = [problem.ladders[problem.ladder_of[arc]] for arc in problem.leaving[terminal]]
        link_watts = min((min(ladder.watts[1:]) for ladder in ladders), default=0)
        least.update({node.domain: node.watts + node.profile_watts(0) + link_watts / 2})
    for domain, cap in problem.network.caps.items():
        if least[domain] > cap * SLACK:
            yield f"domain {domain} is capped at {cap:g} W, but needs {least[domain]:g} W just to stay connected"
